"""Step 1 of planning: find the replicas that exist, and how many more may start."""
