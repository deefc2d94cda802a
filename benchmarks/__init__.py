"""Measurements that docs/ quotes. No test runs them."""
