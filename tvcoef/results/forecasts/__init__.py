"""Predictions, forecasts and backtests."""
