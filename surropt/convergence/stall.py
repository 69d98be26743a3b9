"""Stopping when the search no longer pays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from surropt.convergence.base import Progress, need_objective
from surropt.convergence.estimates import Estimated, spanning
from surropt.convergence.plateau import giving_up, on_plateau
from surropt.core.arrays import Array, Mask
from surropt.core.methods.options import Method
from surropt.core.problem import Problem
from surropt.core.results.pareto import hypervolume, is_nondominated

_FEWEST_FOR_SPREAD = 5  # distinct values; the median deviation of fewer is too much a matter of chance
_WAVERING = 0.01  # of the spread: each new fit moves an estimate, so no tolerance can ask that it stands still


class Stall(Method):
    """Ends the study when the best value, or the front's hypervolume, has stopped improving."""

    evaluations: int = Field(gt=0, strict=True, description="How many searched runs in a row may bring no gain.")
    tolerance: float = Field(
        default=1e-4,
        ge=0,
        strict=True,
        description="The largest gain that counts as none, relative to the objectives' spread in the first design.",
    )

    def check(self, problem: Problem) -> None:
        need_objective(problem)

    def reason(self, progress: Progress) -> str | None:
        if progress.estimates is not None:
            return self._by_estimates(progress, spanning(progress.estimates, self.evaluations))
        searched = np.flatnonzero(progress.searched)
        if len(searched) < self.evaluations or not progress.searched[-1]:
            return None
        if on_plateau(progress):
            return giving_up("stall", progress)
        start = searched[-self.evaluations]
        worst = _worst_useful(progress)
        useful = progress.feasible & (progress.objectives < worst).all(axis=1)
        before = progress.objectives[:start][useful[:start]]
        recent = progress.objectives[start:][useful[start:]]
        if not len(before):
            return None
        spread = np.array([_spread(column, progress.searched) for column in progress.objectives.T])
        if len(spread) == 1:
            what, gain = "best value", (before.min() - recent.min(initial=before.min())) / spread[0]
        else:
            what, gain = "front", _hypervolume_gain(before, recent, spread, worst)
        if gain > self.tolerance:
            return None
        return self._worded(what)

    def _by_estimates(self, progress: Progress, span: Sequence[Estimated]) -> str | None:
        """An estimate can also get worse, and has then not settled. Those before `span` count for nothing."""
        if not span:
            return None
        sizes = np.abs(span[-1].cautious).max(axis=0)
        spread = np.array(
            [_deviation(v) or size or 1.0 for v, size in zip(progress.first_builds.T, sizes, strict=True)]
        )
        fronts = [answer.cautious / spread for answer in span]
        if len(spread) == 1:
            what, scores = "best value", np.array([-front.min() for front in fronts])
        else:
            reference = np.minimum(np.vstack(fronts).max(axis=0) + 1, _worst_useful(progress) / spread)
            what, scores = "front", np.array([hypervolume(front, reference) for front in fronts])
            if not scores.all():
                return None
            scores /= max(scores[-1], 1.0)  # a long front wavers along its whole length
        if scores[-1] - scores[0] > self.tolerance or np.ptp(scores) > max(self.tolerance, _WAVERING):
            return None
        return self._worded(f"cautious estimate of the {what}")

    def _worded(self, what: str) -> str:
        runs = "run" if self.evaluations == 1 else f"{self.evaluations} runs"
        return f"stall: the last {runs} improved the {what} by no more than the tolerance of {self.tolerance:g}"


def _worst_useful(progress: Progress) -> Array:
    """The signed `worst` of each objective, or infinity. It bounds a front, so one objective has none."""
    goals = progress.problem.objectives
    if len(goals) == 1:
        return np.array([np.inf])
    return np.array([np.inf if goal.worst is None else goal.sign * goal.worst for goal in goals])


def _spread(values: Array, searched: Mask) -> float:
    """The median absolute deviation of the first design's distinct values.

    Searched runs only fill up a design that is too small: they crowd round the optimum, and would shrink the
    spread as fast as the gains. Distinct, because a solver may answer every bad design with the same huge number.
    """
    finite = np.isfinite(values)
    sample = np.unique(values[finite & ~searched])
    if len(sample) < _FEWEST_FOR_SPREAD:
        ordered = np.concatenate([sample, values[finite & searched]])
        _, first_places = np.unique(ordered, return_index=True)
        sample = ordered[np.sort(first_places)[:_FEWEST_FOR_SPREAD]]
    return _deviation(sample) or 1.0


def _deviation(values: Array) -> float:
    """The median absolute deviation of the distinct finite values, or 0 if there are none."""
    sample = np.unique(values[np.isfinite(values)])
    return float(np.median(np.abs(sample - np.median(sample)))) if len(sample) else 0.0


def _hypervolume_gain(before: Array, recent: Array, spread: Array, worst: Array) -> float:
    """The volume that `recent` adds to the front of `before`, with each objective in units of its spread."""
    before = before[is_nondominated(before)]
    both = np.vstack([before, recent])
    on_front = is_nondominated(both)
    if not on_front[len(before) :].any():
        return 0.0
    middle = np.quantile(before, 0.5, axis=0, method="lower")

    def scaled(y: Array) -> Array:
        # Linear near the front and logarithmic far away, so that an outlier cannot drown the gain in rounding.
        return np.arcsinh((y - middle) / spread)

    old, new = scaled(before), scaled(both[on_front])
    reference = np.minimum(np.vstack([old, new]).max(axis=0) + 1, scaled(worst))
    return hypervolume(new, reference) - hypervolume(old, reference)
