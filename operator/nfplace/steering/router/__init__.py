"""Manage a policy's routers: their objects, their table, and its delivery. `nfplace.router` is the router itself."""
