"""The infills of the papers, each under its own name."""
