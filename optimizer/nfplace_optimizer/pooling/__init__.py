"""Pooling: bin packing with bin types and optional items."""
