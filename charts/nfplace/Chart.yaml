apiVersion: v2
name: nfplace
description: Maps gNBs to replicas of 5G network functions at the least cost, and runs those replicas
type: application
version: 0.2.0
appVersion: 0.2.0
kubeVersion: ">=1.31.0-0"
keywords: [5g, autoscaling, operator, upf, nwdaf]
