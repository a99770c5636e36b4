"""Paths as cosine series, each shrunk towards a constant by its own penalty."""
