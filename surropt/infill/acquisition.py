"""The terms of an acquisition. Each is a log, and the acquisition is their sum."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from surropt.core.arrays import Array, Mask
from surropt.infill.base import SearchState
from surropt.infill.beliefs import Belief, believe
from surropt.infill.normal import log_improvement, log_within
from surropt.surrogates.base import TrainingData
from surropt.surrogates.kriging import Kriging
from surropt.surrogates.subset import informative_rows

Term = Callable[[Array], Array]
_CRASH_AVERSION = 3.0  # a crash teaches the models nothing, so it costs more than its probability
_CRASH_MODEL_POINTS = 200


@dataclass(frozen=True)
class Outlook:
    """The fitted models of one step, and the runs as they see them. Running designs count as having come true."""

    state: SearchState
    objectives: list[Belief]
    constraints: list[Belief]
    survival: Term | None

    @classmethod
    def of(cls, state: SearchState) -> Outlook:
        constraints = [c for c in state.constraints if np.isfinite(c.values).any()]
        return cls(
            state,
            [believe(state, objective).expecting(state.pending) for objective in state.objectives],
            [believe(state, constraint).expecting(state.pending) for constraint in constraints],
            _survival(state),
        )

    def expecting(self, x: Array) -> Outlook:
        """With the designs `x` running too."""
        old = self.state
        state = dataclasses.replace(
            old, pending=np.vstack([old.pending, x]), known=np.vstack([old.known, x]), used=old.used + len(x)
        )
        objectives, constraints = ([b.expecting(x) for b in group] for group in (self.objectives, self.constraints))
        return Outlook(state, objectives, constraints, self.survival)

    @cached_property
    def x(self) -> Array:
        """Finished runs, then running ones."""
        return np.vstack([self.state.x, self.state.pending])

    @cached_property
    def y(self) -> Array:
        """The transformed objectives at `x`."""
        return np.column_stack([self._at_runs(belief) for belief in self.objectives])

    @cached_property
    def feasible(self) -> Mask:
        feasible = np.concatenate([self.state.feasible, np.ones(len(self.state.pending), bool)])
        for belief in self.constraints:
            values = self._at_runs(belief)
            feasible &= (belief.lower <= values) & (values <= belief.upper)
        return feasible

    def viability(self) -> list[Term]:
        """The chances of meeting each constraint, and of not crashing."""
        return [*map(feasibility, self.constraints), *filter(None, [self.survival])]

    def _at_runs(self, belief: Belief) -> Array:
        return np.concatenate(
            [belief.estimates(self.state.x), belief.predict(self.state.pending)[0] if len(self.state.pending) else []]
        )


def total(terms: Sequence[Term]) -> Term:
    return lambda x: np.nan_to_num(sum((term(x) for term in terms), np.zeros(len(x))), nan=-1e300, neginf=-1e300)


def improvement(belief: Belief, best: float) -> Term:
    return lambda x: log_improvement(best, *belief.predict(x))


def feasibility(belief: Belief) -> Term:
    return lambda x: log_within(belief.lower, belief.upper, *belief.predict(x))


def _survival(state: SearchState) -> Term | None:
    """Kriging on +1 for a run that worked and -1 for one that crashed. Crashes stay out of the other models."""
    if not len(state.failed):
        return None
    labels = np.concatenate([np.ones(len(state.x)), -np.ones(len(state.failed))])
    x = np.vstack([state.x, state.failed])
    rows = informative_rows(x, None, _CRASH_MODEL_POINTS)
    model = Kriging(correlation="matern32").fit(TrainingData(x[rows], labels[rows], state.space.categories))

    def term(x: Array) -> Array:
        mean, std = model.predict(x)
        return _CRASH_AVERSION * log_ndtr(mean / np.hypot(std, model.noise))

    return term
