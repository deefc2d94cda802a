"""Benchmarks of the mobility model."""
