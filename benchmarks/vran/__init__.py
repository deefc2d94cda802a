"""Benchmarks of the vRAN model."""
