"""Read manifests and saved plans."""
