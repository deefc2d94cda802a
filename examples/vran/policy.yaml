apiVersion: nfplace.dev/v1alpha1
kind: PlacementPolicy
metadata:
  name: ran
spec:
  strategy: VRAN
  gnbGroups: [dus]
  pools: [cu-west, cu-east, cu-core]
  topology: region
  headroomPercent: 10
  vran:
    coreSite: core
    coresPerGbps: {phy: 0.2, mac: 0.12, pdcp: 0.08}
    routingPricePerGbpsKmHour: 0.0005
    paths: 3
