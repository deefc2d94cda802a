# Small replicas at the edge, and large ones in the core that cost less for each Mbps.
# The container only sleeps, and asks for so little that the whole fleet fits on a laptop.
apiVersion: nfplace.dev/v1alpha1
kind: NFPool
metadata:
  name: edge
spec:
  function: UPF
  nodeSelector:
    nfplace.dev/node-pool: edge
  replicas: {min: 0, max: 6}
  replica:
    cpu: 200m
    memory: 32Mi
    capacityMbps: 225
    cpLoad: {percentPerMbps: 0.3, limitPercent: 75}
    pricePerHour: 0.0475
    power: {idleWatts: 20, maxWatts: 70}
  template:
    spec:
      containers:
        - name: upf
          image: busybox:1.37
          command: [sh, -c, "trap exit TERM; sleep 86400 & wait"]
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      securityContext:
        runAsNonRoot: true
        runAsUser: 65534
        seccompProfile: {type: RuntimeDefault}
---
apiVersion: nfplace.dev/v1alpha1
kind: NFPool
metadata:
  name: core
spec:
  function: UPF
  nodeSelector:
    nfplace.dev/node-pool: core
  replicas: {min: 0, max: 2}
  replica:
    cpu: 600m
    memory: 96Mi
    capacityMbps: 900
    cpLoad: {percentPerMbps: 0.08, limitPercent: 75}
    pricePerHour: 0.15
    power: {idleWatts: 60, maxWatts: 275}
  template:
    spec:
      containers:
        - name: upf
          image: busybox:1.37
          command: [sh, -c, "trap exit TERM; sleep 86400 & wait"]
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      securityContext:
        runAsNonRoot: true
        runAsUser: 65534
        seccompProfile: {type: RuntimeDefault}
