"""The results of a single equation."""
