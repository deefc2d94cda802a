"""Tests against a real cluster, and the demo. `lab` is the code that brings one up."""
