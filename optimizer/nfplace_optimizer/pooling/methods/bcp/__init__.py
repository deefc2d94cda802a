"""Branch, cut and price works on patterns. A pattern is a shape and the gNBs that one replica of it holds."""
