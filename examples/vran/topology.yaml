# A town with two hubs on a ring, a valley at the end of a long line, and the core in the next city.
apiVersion: nfplace.dev/v1alpha1
kind: Topology
metadata:
  name: region
spec:
  sites:
    - {name: core, latitude: 53.35, longitude: -6.26}
    - {name: east, latitude: 53.29, longitude: -8.93}
    - {name: west, latitude: 53.27, longitude: -9.12}
    - {name: centre, latitude: 53.27, longitude: -9.05}
    - {name: campus, latitude: 53.32, longitude: -9.06}
    - {name: docks, latitude: 53.24, longitude: -8.99}
    - {name: valley, latitude: 53.49, longitude: -10.02}
    - {name: island, latitude: 53.12, longitude: -9.67}
  links:
    - {from: core, to: east, delayMs: 2.2, capacityMbps: 10000}
    - {from: east, to: west, delayMs: 0.1, capacityMbps: 4000}
    - {from: centre, to: west, delayMs: 0.05, capacityMbps: 5000}
    - {from: centre, to: east, delayMs: 0.08, capacityMbps: 2000}
    - {from: campus, to: west, delayMs: 0.07, capacityMbps: 3500}
    - {from: docks, to: east, delayMs: 0.06, capacityMbps: 1000}
    - {from: valley, to: west, delayMs: 2.5, capacityMbps: 1000}
    # A leased line, which is paid by the Gbps and not by its length.
    - {from: island, to: west, delayMs: 32, capacityMbps: 200, routingPricePerGbpsHour: 0.4}
