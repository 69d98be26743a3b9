"""Surrogates: cheap models of one response over the unit cube."""
