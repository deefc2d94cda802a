"""Step 2 of planning: find the load to serve, and the pools that it can reach."""
