"""The stopper Protocol, and what a stopper may know of the study."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar, Protocol

import numpy as np

from surropt.convergence.estimates import Estimated
from surropt.core.arrays import Array, Mask
from surropt.core.problem import Problem


@dataclass(frozen=True)
class Progress:
    """The study so far. Arrays have one row per finished run, in the order they finished.

    objectives: signed so that less is better; NaN for a failed run, and for one below the top fidelity.
    searched: which rows the infill stage proposed, as opposed to the first design and imported data.
    evaluations: finished runs that count against the budget.
    seconds: how long the study has been running, over all its starts.
    cost: of those runs, each at its fidelity's price.
    verified: shape (k, 2), the predicted and the actual objective of each feasible run at the model's optimum.

    In a study with statistics, a row holds the answer as it stood after that run, or NaN if none was taken then.
    objectives: the worse end of each 95% interval, for the recommended design or the middle one of a front.
    feasible: that design was, and the latest answer is feasible and at least as good.
    verified: an estimate of the optimum, and the estimate four searched runs later.
    estimates: those answers in whole, oldest first. It is None in any other study.
    first_builds: the signed objectives of the first design's runs, each as if nothing scattered round it.
    """

    problem: Problem
    objectives: Array
    feasible: Mask
    searched: Mask
    evaluations: int
    seconds: float
    cost: float = 0.0
    verified: Array = field(default_factory=lambda: np.empty((0, 2)))
    estimates: tuple[Estimated, ...] | None = None
    first_builds: Array = field(default_factory=lambda: np.empty((0, 0)))


def need_objective(problem: Problem) -> None:
    """For the `check` of a rule that follows the objectives."""
    if not problem.objectives:
        raise ValueError(
            "this rule follows an objective, and a study that only estimates has none; use max_evaluations or max_time"
        )


class Stopper(Protocol):
    """A rule that ends the study. It may also be `ChecksProblem` and `Verifies`."""

    def reason(self, progress: Progress) -> str | None:
        """Why the study should end now, or None."""


class ChecksProblem(Protocol):
    """A stopper or an infill that does not suit every study."""

    def check(self, problem: Problem) -> None:
        """Called when the study is loaded. Raises `ValueError` to refuse it."""


class Verifies(Protocol):
    """A stopper with `verifies = True`: at least every fourth searched run is then made at the model's optimum."""

    verifies: ClassVar[bool]
