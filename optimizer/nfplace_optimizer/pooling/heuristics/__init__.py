"""Ways to find good placements. They prove nothing."""
