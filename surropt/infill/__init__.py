"""Infill: which design to run next."""
