"""The path of the entry point `max_evaluations`."""

from surropt.convergence.budgets import MaxEvaluations

__all__ = ["MaxEvaluations"]
