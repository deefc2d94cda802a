"""Lower bounds from whole replicas and loads that may be split."""
