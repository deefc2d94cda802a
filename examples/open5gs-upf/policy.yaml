apiVersion: nfplace.dev/v1alpha1
kind: PlacementPolicy
metadata:
  name: open5gs
spec:
  gnbGroups: [open5gs]
  pools: [open5gs-upf]
  unit: TrackingArea
  headroomPercent: 25  # a move takes effect only at the next restart of the SMF
  stability:
    scaleDownDelay: 2h
    # Uplink traffic, from cAdvisor. The UPF's session gauge would not fall: a restarted SMF releases nothing.
    drainUntil:
      query: sum(rate(container_network_receive_bytes_total{pod=~"${replica.name}-.*", interface="ogstun"}[2m]))
      limit: 15m
  steering:
    open5gs:
      # Each restart drops the SMF's sessions. Leave this out to restart it yourself.
      restart:
        deployment: open5gs-smf
        minInterval: 1h
      # nfplace adds smf.pfcp.client.upf.
      smfYaml: |
        smf:
          sbi:
            server:
              - {dev: eth0, port: 7777}
            client:
              nrf:
                - uri: http://open5gs-nrf-sbi:7777
          pfcp:
            server:
              - address: 10.10.4.2
          gtpu:
            server:
              - address: 10.10.4.2
          session:
            - {subnet: 10.45.0.0/16, gateway: 10.45.0.1}
          dns: [9.9.9.9]
          metrics:
            server:
              - {address: 0.0.0.0, port: 9090}
