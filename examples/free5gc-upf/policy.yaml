apiVersion: nfplace.dev/v1alpha1
kind: PlacementPolicy
metadata:
  name: free5gc
spec:
  gnbGroups: [free5gc]
  pools: [free5gc-upf]
  headroomPercent: 25  # the SMF picks a UPF at random, whatever the plan says
  # Removing a UPF from the SMF releases its sessions, so scale in late. There is nothing left to drain.
  stability: {scaleDownDelay: 1h, drain: 10s}
  steering:
    free5gc:
      url: http://free5gc-smf.free5gc:8000  # its NRF must run with `oauth: false`
      accessNode: gNB1
      upf:
        sNssaiUpfInfos:
          - sNssai: {sst: 1, sd: "010203"}
            dnnUpfInfoList:
              - dnn: internet
                pools:
                  - cidr: ${replica.ueSubnet}
        interfaces:
          - interfaceType: N3
            endpoints: ["${replica.n3}"]
            networkInstances: [internet]
