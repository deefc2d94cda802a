"""Compute a Plan from a Snapshot. Nothing in this package does I/O or reads a clock."""
