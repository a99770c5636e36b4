"""From a user's frame to a design on a time axis. Only this package knows patsy."""
