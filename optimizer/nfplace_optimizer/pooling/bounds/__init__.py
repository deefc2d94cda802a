"""These lower bounds keep the replica counts integer, but let a gNB's load be split over replicas."""
