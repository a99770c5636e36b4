"""Labels on the arrays of an analysis, and the methods that users call."""
