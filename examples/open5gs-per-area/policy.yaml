# No steering: each replica follows its own replica.json.
apiVersion: nfplace.dev/v1alpha1
kind: PlacementPolicy
metadata:
  name: open5gs-area
spec:
  gnbGroups: [open5gs-area]
  pools: [open5gs-area]
  unit: TrackingArea
  # A move restarts the SMF at both of its ends, so make moves rare.
  headroomPercent: 25
  stability: {scaleDownDelay: 2h, minSavingPercent: 10}
