"""Designs and results that come from outside: `ask`, `tell` and `sampling.data`."""
