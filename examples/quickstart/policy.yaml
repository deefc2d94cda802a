apiVersion: nfplace.dev/v1alpha1
kind: PlacementPolicy
metadata:
  name: upf
spec:
  gnbGroups: [city]
  pools: [edge, core]
  scheme: EWoS-333
  headroomPercent: 10
  # Quick enough to follow a day that passes in minutes. On a real network, leave these out.
  interval: 3s
  stability: {scaleDownDelay: 6s, drain: 3s, maxMovesPercent: 50}
