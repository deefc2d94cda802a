# Eight towns along a motorway, and the fibre between them.
apiVersion: nfplace.dev/v1alpha1
kind: Topology
metadata:
  name: motorway
spec:
  sites:
    - {name: harbour}
    - {name: oldtown}
    - {name: campus}
    - {name: junction}
    - {name: airport}
    - {name: lakeside}
    - {name: uplands}
    - {name: border}
  links:
    - {from: harbour, to: oldtown, delayMs: 0.4}
    - {from: oldtown, to: campus, delayMs: 0.5}
    - {from: campus, to: junction, delayMs: 0.7}
    - {from: junction, to: airport, delayMs: 0.6}
    - {from: airport, to: lakeside, delayMs: 0.9}
    - {from: lakeside, to: uplands, delayMs: 0.8}
    - {from: uplands, to: border, delayMs: 0.7}
