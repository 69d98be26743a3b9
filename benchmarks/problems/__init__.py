"""Test problems for the search."""
