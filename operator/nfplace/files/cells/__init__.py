"""Convert columns of text to numbers, times and Mbps."""
