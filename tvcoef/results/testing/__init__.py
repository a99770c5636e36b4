"""Tests, their power and their sensitivity."""
