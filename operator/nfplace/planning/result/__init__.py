"""Step 5 of planning: name the replicas, explain the unserved gNBs, and check the plan."""
