"""Measures the default search, and rewrites the tables and plots of docs/benchmarks.md."""

from publish import main

if __name__ == "__main__":
    main(__doc__, "defaults", ("calls", "wider", "abilities", "parallel", "vectors", "tolerances", "thinking"))
