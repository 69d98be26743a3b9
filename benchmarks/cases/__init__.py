"""The parts of `make case-studies`. Each module has `tables(scale)`."""
