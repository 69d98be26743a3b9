"""Surrogate-based optimisation for slow simulators that sometimes crash."""
