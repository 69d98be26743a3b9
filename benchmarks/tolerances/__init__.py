"""Studies with statistics, and `surropt tolerance`."""
