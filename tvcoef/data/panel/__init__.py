"""The rows of a panel: many entities, each seen at some times."""
