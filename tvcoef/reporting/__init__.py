"""Summary tables and plots. Results import this package only when asked for one."""
