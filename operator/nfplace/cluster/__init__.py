"""The Kubernetes API. This package alone imports the client library."""
