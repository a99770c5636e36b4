"""Test statistics, their calibrations, bands and prediction intervals."""
