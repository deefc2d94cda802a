"""Benchmarks of the latency model."""
