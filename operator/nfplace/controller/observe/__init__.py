"""Step 1 of a round: read the resources, the objects, the traffic, the core and, on demand, the nodes."""
