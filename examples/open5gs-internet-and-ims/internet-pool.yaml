# The pool of examples/open5gs-router, for the DNN internet.
apiVersion: nfplace.dev/v1alpha1
kind: NFPool
metadata:
  name: internet
spec:
  function: UPF
  replicas: {min: 1, max: 4}
  atMostOnePod: true  # a new pod waits until the old one has let go of the static address
  replica:
    cpu: "1"  # the UPF forwards on one thread
    memory: 512Mi
    cpuPolicy: Dedicated
    capacityMbps: 600  # measure it on your nodes
    pricePerHour: 0.07
  meter: {}
  perReplica:
    - {n3: 10.10.3.21, ueSubnet: 10.45.0.0/16, ueGateway: 10.45.0.1}
    - {n3: 10.10.3.22, ueSubnet: 10.46.0.0/16, ueGateway: 10.46.0.1}
    - {n3: 10.10.3.23, ueSubnet: 10.47.0.0/16, ueGateway: 10.47.0.1}
    - {n3: 10.10.3.24, ueSubnet: 10.48.0.0/16, ueGateway: 10.48.0.1}
  files:
    upf.yaml: |
      upf:
        pfcp:
          server:
            - address: 127.0.0.7  # N4 stays inside the pod
        gtpu:
          server:
            - address: ${replica.n3}
        session:
          - subnet: ${replica.ueSubnet}
            gateway: ${replica.ueGateway}
        metrics:
          server:
            - {address: 0.0.0.0, port: 9090}
    smf.yaml: |
      smf:
        sbi:
          server:
            - {dev: eth0, port: 7777}
          client:
            nrf:
              - uri: http://open5gs-nrf-sbi:7777
        pfcp:
          server:
            - address: 127.0.0.4
          client:
            upf:
              - address: 127.0.0.7
        gtpu:
          server:
            - address: 127.0.0.4
        session:
          - subnet: ${replica.ueSubnet}
            gateway: ${replica.ueGateway}
        dns: [9.9.9.9]
        metrics:
          server:
            - {address: 0.0.0.0, port: 9091}
        info:
          - s_nssai:
              - {sst: 1, dnn: [internet]}
            tai:
              - plmn_id: {mcc: "999", mnc: "70"}
                tac: [65533]  # no gNB may have this TAC: it keeps the AMF from choosing this SMF itself
    network.sh: |
      set -e
      ip link show ogstun >/dev/null 2>&1 || ip tuntap add ogstun mode tun
      ip address replace ${replica.ueGateway}/16 dev ogstun
      ip link set ogstun up
      sysctl -w net.ipv4.ip_forward=1
      iptables -t nat -A POSTROUTING -s ${replica.ueSubnet} -o eth0 -j MASQUERADE
  template:
    metadata:
      annotations:
        k8s.v1.cni.cncf.io/networks: |
          [{"name": "n3", "interface": "n3", "ips": ["${replica.n3}/24"]}]
    spec:
      initContainers:
        - name: network
          image: gradiant/open5gs:2.8.0
          command: [sh, /etc/nfplace/network.sh]
          securityContext: {runAsUser: 0, privileged: true}  # sysctl needs a writable /proc/sys
          resources:
            limits: {cpu: 100m, memory: 64Mi}  # CPUs are pinned only if every container has limits
      containers:
        - name: upf
          image: gradiant/open5gs:2.8.0
          command: [open5gs-upfd, -c, /etc/nfplace/upf.yaml]
          securityContext:
            runAsUser: 0
            capabilities: {add: [NET_ADMIN]}
          ports:
            - {name: metrics, containerPort: 9090}
          readinessProbe:
            httpGet: {path: /, port: metrics}
          volumeMounts:
            - {name: tun, mountPath: /dev/net/tun}
        - name: smf
          image: gradiant/open5gs:2.8.0
          command: [open5gs-smfd, -c, /etc/nfplace/smf.yaml]
          ports:
            - {name: sbi, containerPort: 7777}
          resources:
            limits: {cpu: 500m, memory: 512Mi}
          readinessProbe:  # until it is associated with its UPF, the SMF refuses sessions
            exec:
              command: [sh, -c, "curl -fs http://127.0.0.1:9091/metrics | grep -q '^pfcp_peers_active 1'"]
      volumes:
        - name: tun
          hostPath: {path: /dev/net/tun, type: CharDevice}
