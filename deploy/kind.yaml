# The cluster of the demo and of the end-to-end tests: two node pools of one node each.
kind: Cluster
apiVersion: kind.x-k8s.io/v1alpha4
nodes:
  - role: control-plane
  - {role: worker, labels: {nfplace.dev/node-pool: edge}}
  - {role: worker, labels: {nfplace.dev/node-pool: core}}
kubeadmConfigPatches:
  - |
    kind: KubeletConfiguration
    syncFrequency: 5s # how soon a pod sees its changed ConfigMap; the default is a minute
