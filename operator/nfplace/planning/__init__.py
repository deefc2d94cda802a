"""From a Snapshot to a Plan. Nothing here does I/O or reads a clock."""
