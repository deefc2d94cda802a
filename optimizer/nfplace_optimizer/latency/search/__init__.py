"""These modules hold what all methods share: the model, the layout, and its decoding into a solution."""
