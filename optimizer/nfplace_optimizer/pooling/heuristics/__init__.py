"""These primal heuristics find good packings, but prove nothing about them."""
