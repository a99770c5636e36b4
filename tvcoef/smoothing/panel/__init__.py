"""Paths that many entities share, beside effects that are absorbed."""
