# `nfplace plan examples/mobility --pareto` shows what the other goals would choose.
apiVersion: nfplace.dev/v1alpha1
kind: PlacementPolicy
metadata:
  name: upf
spec:
  gnbGroups: [motorway]
  pools: [oldtown, junction, lakeside, border]
  topology: motorway
  strategy: Mobility
  maxLatencyMs: 3
  mobility:
    goal: Fair  # or FewestRelocations, or ShortestPath
