"""These heuristics find good solutions, but prove no bound."""
