"""These modules hold what all methods share: the model, the incumbents, and their decoding into a solution."""
