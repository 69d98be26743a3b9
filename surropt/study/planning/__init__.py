"""Deciding which design comes next."""
