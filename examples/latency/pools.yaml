# Small, expensive replicas at three sites of the ring, and large, cheap ones far away. The container only sleeps.
apiVersion: nfplace.dev/v1alpha1
kind: NFPool
metadata:
  name: north
spec:
  function: BBU
  site: north
  nodeSelector:
    nfplace.dev/node-pool: edge
  replicas: {min: 0, max: 3}
  replica: {cpu: 200m, memory: 32Mi, capacityMbps: 350, pricePerHour: 0.09}
  template:
    spec:
      containers:
        - name: bbu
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
  name: east
spec:
  function: BBU
  site: east
  nodeSelector:
    nfplace.dev/node-pool: edge
  replicas: {min: 0, max: 3}
  replica: {cpu: 200m, memory: 32Mi, capacityMbps: 350, pricePerHour: 0.09}
  template:
    spec:
      containers:
        - name: bbu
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
  name: south
spec:
  function: BBU
  site: south
  nodeSelector:
    nfplace.dev/node-pool: edge
  replicas: {min: 0, max: 3}
  replica: {cpu: 200m, memory: 32Mi, capacityMbps: 350, pricePerHour: 0.09}
  template:
    spec:
      containers:
        - name: bbu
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
  name: region
spec:
  function: BBU
  site: region
  nodeSelector:
    nfplace.dev/node-pool: core
  replicas: {min: 0, max: 2}
  replica: {cpu: 600m, memory: 96Mi, capacityMbps: 1000, pricePerHour: 0.15}
  template:
    spec:
      containers:
        - name: bbu
          image: busybox:1.37
          command: [sh, -c, "trap exit TERM; sleep 86400 & wait"]
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      securityContext:
        runAsNonRoot: true
        runAsUser: 65534
        seccompProfile: {type: RuntimeDefault}
