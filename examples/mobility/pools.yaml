# UPFs in four of the towns. The container only sleeps, and the node pools are those of deploy/kind.yaml.
# On a real network, each site has a node pool of its own.
apiVersion: nfplace.dev/v1alpha1
kind: NFPool
metadata:
  name: oldtown
spec:
  function: UPF
  site: oldtown
  nodeSelector:
    nfplace.dev/node-pool: edge
  replicas: {min: 0, max: 3}
  replica:
    cpu: 100m
    memory: 32Mi
    capacityMbps: 250
    pricePerHour: 0.05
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
  name: junction
spec:
  function: UPF
  site: junction
  nodeSelector:
    nfplace.dev/node-pool: core
  replicas: {min: 0, max: 5}
  replica:
    cpu: 100m
    memory: 32Mi
    capacityMbps: 250
    pricePerHour: 0.05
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
  name: lakeside
spec:
  function: UPF
  site: lakeside
  nodeSelector:
    nfplace.dev/node-pool: edge
  replicas: {min: 0, max: 2}
  replica:
    cpu: 100m
    memory: 32Mi
    capacityMbps: 250
    pricePerHour: 0.05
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
  name: border
spec:
  function: UPF
  site: border
  nodeSelector:
    nfplace.dev/node-pool: edge
  replicas: {min: 0, max: 1}
  replica:
    cpu: 100m
    memory: 32Mi
    capacityMbps: 250
    pricePerHour: 0.05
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
