"""The operator at scale, on kind with simulated nodes and a real Prometheus. Run it with `make scale`."""
