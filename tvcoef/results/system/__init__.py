"""The results of several equations."""
