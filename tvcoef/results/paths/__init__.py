"""Bands, curves and plots of the paths."""
