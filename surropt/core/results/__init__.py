"""Comparing results: dominance, ties, repeats and outliers."""
