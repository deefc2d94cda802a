# Much traffic, little work for each Mbps, and no tight limit on delay.
apiVersion: nfplace.dev/v1alpha1
kind: GNBGroup
metadata:
  name: video
spec:
  service: {name: video, cpuPerMbps: 0.0004, storagePerMbps: 64Ki}
  gnbs:
    - {id: video-north-1, site: north, loadMbps: 75}
    - {id: video-north-2, site: north, loadMbps: 120}
    - {id: video-north-3, site: north, loadMbps: 114}
    - {id: video-north-4, site: north, loadMbps: 61}
    - {id: video-east-1, site: east, loadMbps: 92}
    - {id: video-east-2, site: east, loadMbps: 122}
    - {id: video-east-3, site: east, loadMbps: 105}
    - {id: video-east-4, site: east, loadMbps: 125}
    - {id: video-south-1, site: south, loadMbps: 119}
    - {id: video-south-2, site: south, loadMbps: 53}
    - {id: video-south-3, site: south, loadMbps: 122}
    - {id: video-south-4, site: south, loadMbps: 46}
    - {id: video-west-1, site: west, loadMbps: 105}
    - {id: video-west-2, site: west, loadMbps: 78}
    - {id: video-west-3, site: west, loadMbps: 115}
    - {id: video-west-4, site: west, loadMbps: 74}
    - {id: video-stadium-1, site: stadium, loadMbps: 69}
    - {id: video-stadium-2, site: stadium, loadMbps: 105}
    - {id: video-stadium-3, site: stadium, loadMbps: 114}
    - {id: video-stadium-4, site: stadium, loadMbps: 115}
    - {id: video-airport-1, site: airport, loadMbps: 105}
    - {id: video-airport-2, site: airport, loadMbps: 95}
    - {id: video-airport-3, site: airport, loadMbps: 126}
    - {id: video-airport-4, site: airport, loadMbps: 64}
---
# Machines that need a low delay, and must not be degraded.
apiVersion: nfplace.dev/v1alpha1
kind: GNBGroup
metadata:
  name: control
spec:
  service: {name: control, cpuPerMbps: 0.001, maxDelayMs: 0.35, degradable: false}
  gnbs:
    - {id: control-north-1, site: north, loadMbps: 24}
    - {id: control-north-2, site: north, loadMbps: 19}
    - {id: control-east-1, site: east, loadMbps: 43}
    - {id: control-east-2, site: east, loadMbps: 34}
    - {id: control-south-1, site: south, loadMbps: 10}
    - {id: control-south-2, site: south, loadMbps: 14}
    - {id: control-west-1, site: west, loadMbps: 20}
    - {id: control-west-2, site: west, loadMbps: 12}
    - {id: control-stadium-1, site: stadium, loadMbps: 29}
    - {id: control-stadium-2, site: stadium, loadMbps: 11}
    - {id: control-airport-1, site: airport, loadMbps: 27}
    - {id: control-airport-2, site: airport, loadMbps: 40}
---
# Data that must stay at two sites.
apiVersion: nfplace.dev/v1alpha1
kind: GNBGroup
metadata:
  name: health
spec:
  service: {name: health, cpuPerMbps: 0.0006, storagePerMbps: 128Ki, maxDelayMs: 1, sites: [north, region]}
  gnbs:
    - {id: health-north-1, site: north, loadMbps: 39}
    - {id: health-east-1, site: east, loadMbps: 42}
    - {id: health-south-1, site: south, loadMbps: 40}
    - {id: health-west-1, site: west, loadMbps: 43}
