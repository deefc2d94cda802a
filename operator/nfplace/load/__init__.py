"""Each gNB's load, from Prometheus. What cannot be read is unknown, and unknown is never 0."""
