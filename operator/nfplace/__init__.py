"""A Kubernetes operator that maps gNBs to replicas of 5G network functions."""
