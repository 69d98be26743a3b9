"""The parts of `make bench`. Each module has `tables(scale)`."""
