"""Everything that is measured for the docs. `python -m benchmarks` lists it."""
