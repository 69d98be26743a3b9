"""Calling a Python callable in the process that drives the study."""
