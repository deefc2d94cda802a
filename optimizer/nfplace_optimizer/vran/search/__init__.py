"""These modules hold what all methods share: the model, the incumbent, and its decoding into a solution."""
