"""Send HTTP requests to the servers that resources name."""
