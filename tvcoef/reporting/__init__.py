"""Tables and plots of plain labelled values."""
