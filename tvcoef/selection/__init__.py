"""Choosing the method, the bandwidth and the terms, on plain arrays."""
