"""Files, other hosts and threads."""
