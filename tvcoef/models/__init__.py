"""Models and results: thin classes that put labels on arrays."""
