# Each pool is a candidate site for one CU. Its second replica is for a successor of another size.
# The container only sleeps.
apiVersion: nfplace.dev/v1alpha1
kind: NFPool
metadata:
  name: cu-west
spec:
  function: CU
  site: west
  nodeSelector:
    nfplace.dev/node-pool: edge
  replicas: {min: 0, max: 2}
  replica: {cpu: 600m, memory: 32Mi, capacityMbps: 5000, pricePerHour: 0.05, usagePricePerHour: 0.01}
  cu: {functionPricePerHour: 0.01, corePricePerHour: 0.0085}
  template:
    spec:
      containers:
        - name: cu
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
  name: cu-east
spec:
  function: CU
  site: east
  nodeSelector:
    nfplace.dev/node-pool: edge
  replicas: {min: 0, max: 2}
  replica: {cpu: 400m, memory: 32Mi, capacityMbps: 5000, pricePerHour: 0.03, usagePricePerHour: 0.01}
  cu: {functionPricePerHour: 0.01, corePricePerHour: 0.0085}
  template:
    spec:
      containers:
        - name: cu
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
  name: cu-core
spec:
  function: CU
  site: core
  nodeSelector:
    nfplace.dev/node-pool: core
  replicas: {min: 0, max: 2}
  replica: {cpu: "1", memory: 32Mi, capacityMbps: 5000, pricePerHour: 0.02, usagePricePerHour: 0.01}
  cu: {functionPricePerHour: 0.01, corePricePerHour: 0.0085}
  template:
    spec:
      containers:
        - name: cu
          image: busybox:1.37
          command: [sh, -c, "trap exit TERM; sleep 86400 & wait"]
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      securityContext:
        runAsNonRoot: true
        runAsUser: 65534
        seccompProfile: {type: RuntimeDefault}
