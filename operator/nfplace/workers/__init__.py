"""Worker processes, in which the operator searches for the optimum and replay plays its other runs."""
