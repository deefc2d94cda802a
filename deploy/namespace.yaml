apiVersion: v1
kind: Namespace
metadata:
  name: nfplace-system
  labels:
    pod-security.kubernetes.io/enforce: restricted
