# NWDAF replicas, each told its gNBs and tracking areas in /etc/nfplace/replica.json.
apiVersion: nfplace.dev/v1alpha1
kind: GNBGroup
metadata:
  name: campus
spec:
  plmn: {mcc: "001", mnc: "01"}
  gnbIdBits: 22
  gnbs:
    - {id: "411", tac: 7, loadMbps: 120}
    - {id: "412", tac: 7, loadMbps: 85}
    - {id: "413", tac: 8, loadMbps: 140}
    - {id: "414", tac: 8, loadMbps: 60}
    - {id: "415", tac: 9, loadMbps: 45}
  load:
    prometheus:
      # OCUDU through Telegraf reports bit/s for each UE. The last line makes a gNB with no UE idle, not unknown.
      query: |
        sum by (gnb_id) (ue_dl_brate + ue_ul_brate) / 1e6
        or 0 * count by (gnb_id) (cell_average_latency)
      idLabel: gnb_id
---
apiVersion: nfplace.dev/v1alpha1
kind: NFPool
metadata:
  name: analytics
spec:
  function: NWDAF
  nodeSelector:
    nfplace.dev/node-pool: core
  replicas: {min: 1, max: 4}
  replica: {cpu: 200m, memory: 64Mi, capacityMbps: 300, pricePerHour: 0.03}
  template:
    spec:
      containers:
        # Not a real NWDAF: a mock from the operator's image, which only exports what it is told to serve.
        - name: nwdaf-stand-in
          image: nfplace:0.2.0
          command: [python, -m, nfplace.nwdaf_stand_in]
          ports:
            - {name: metrics, containerPort: 8080}
          readinessProbe:
            httpGet: {path: /metrics, port: metrics}
            periodSeconds: 2
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
---
apiVersion: nfplace.dev/v1alpha1
kind: PlacementPolicy
metadata:
  name: nwdaf
spec:
  gnbGroups: [campus]
  pools: [analytics]
  unit: TrackingArea # an NF profile names tracking areas, never gNBs
  scheme: MCMU55
