"""The path of the entry point `max_cost`."""

from surropt.convergence.budgets import MaxCost

__all__ = ["MaxCost"]
