# Each gNB is a DU with a server of its own. Cores are a tenth of real ones, so that the CUs fit on a laptop.
apiVersion: nfplace.dev/v1alpha1
kind: GNBGroup
metadata:
  name: dus
spec:
  du: {cores: 0.2, functionPricePerHour: 0.02, corePricePerHour: 0.5}
  gnbs:
    - {id: centre-1, site: centre, loadMbps: 440}
    - {id: centre-2, site: centre, loadMbps: 410}
    - {id: centre-3, site: centre, loadMbps: 260}
    - {id: centre-4, site: centre, loadMbps: 180}
    - {id: campus-1, site: campus, loadMbps: 330}
    - {id: campus-2, site: campus, loadMbps: 150}
    - {id: docks-1, site: docks, loadMbps: 240}
    - {id: docks-2, site: docks, loadMbps: 120}
    - {id: valley-1, site: valley, loadMbps: 140}
    - {id: valley-2, site: valley, loadMbps: 90}
    - {id: island-1, site: island, loadMbps: 60, du: {cores: 0.1}}
