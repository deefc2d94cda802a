"""These are the methods that `solve` offers by name."""

from nfplace_optimizer.latency.methods.online import ONLINE_METHODS

METHODS = ("auto", "exact", *ONLINE_METHODS)
