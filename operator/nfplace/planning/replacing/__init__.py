"""Step 4 of planning: replace the replicas that must go, a few at a time."""
