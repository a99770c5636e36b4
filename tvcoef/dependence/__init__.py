"""How errors depend on each other: local covariances and the error model."""
