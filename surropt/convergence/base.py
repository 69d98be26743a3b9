"""The stopper Protocol, and what a stopper may know of the study."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from surropt.core.arrays import Array, Mask
from surropt.core.problem import Problem


@dataclass(frozen=True)
class Progress:
    """The study so far. Arrays have one row per finished run, in the order they finished.

    objectives: signed so that less is better; NaN for a failed run.
    searched: which rows the infill stage proposed, as opposed to the first design and imported data.
    evaluations: finished runs that count against the budget.
    seconds: how long the study has been running, over all its starts.
    """

    problem: Problem
    objectives: Array
    feasible: Mask
    searched: Mask
    evaluations: int
    seconds: float


class Stopper(Protocol):
    """A rule that ends the study. It may have `check(problem)`, raising `ValueError` if it cannot apply."""

    def reason(self, progress: Progress) -> str | None:
        """Why the study should end now, or None."""
