"""The path of the entry point `max_time`."""

from surropt.convergence.budgets import MaxTime

__all__ = ["MaxTime"]
