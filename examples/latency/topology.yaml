# Four districts on a ring, two spurs, and a regional data centre behind the ring.
apiVersion: nfplace.dev/v1alpha1
kind: Topology
metadata:
  name: ring
spec:
  sites:
    - {name: north, limits: {cpu: 600m, serviceRateMbps: 1200}}
    - {name: east, limits: {cpu: 400m, serviceRateMbps: 800}}
    - {name: south, limits: {cpu: 600m, serviceRateMbps: 1200}}
    - {name: west}
    - {name: stadium}
    - {name: airport}
    - {name: region, limits: {serviceRateMbps: 5000}}
  links:
    - {from: north, to: east, delayMs: 0.08, capacityMbps: 600}
    - {from: east, to: south, delayMs: 0.09, capacityMbps: 600}
    - {from: south, to: west, delayMs: 0.07, capacityMbps: 600}
    - {from: west, to: north, delayMs: 0.06, capacityMbps: 600}
    - {from: stadium, to: east, delayMs: 0.03, capacityMbps: 1000}
    - {from: airport, to: south, delayMs: 0.12, capacityMbps: 1000}
    - {from: west, to: region, delayMs: 0.5, capacityMbps: 1000}
    - {from: east, to: region, delayMs: 0.7, capacityMbps: 1000}
