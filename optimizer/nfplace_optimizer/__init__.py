"""The optimisation models behind nfplace. Pure: no Kubernetes, YAML or Prometheus."""
