"""These are the methods that `solve` offers by name. Each works on one subproblem in a turn."""

METHODS = ("auto", "milp")
