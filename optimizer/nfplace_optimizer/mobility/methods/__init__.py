"""The methods that `solve` offers by name. Each works on one question in a turn."""

METHODS = ("auto", "milp")
