"""The local linear smoother of Zhang and Wu (2012)."""
