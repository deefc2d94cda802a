"""From a Plan to Kubernetes objects, one safe step at a time, and from those objects back to a running placement.

Nothing here does I/O: the controller reads and writes.
"""
