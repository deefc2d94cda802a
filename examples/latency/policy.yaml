apiVersion: nfplace.dev/v1alpha1
kind: PlacementPolicy
metadata:
  name: bbu
spec:
  strategy: Latency
  gnbGroups: [video, control, health]
  pools: [north, east, south, region]
  topology: ring
  headroomPercent: 10
  latency:
    budgetPerHour: 0.9
    migration: {overheadMs: 1, size: 16Ki}
