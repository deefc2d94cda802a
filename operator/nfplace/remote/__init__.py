"""HTTP requests to servers that resources name."""
