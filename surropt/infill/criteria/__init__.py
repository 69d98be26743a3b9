"""Acquisition functions, and finding their greatest value."""
