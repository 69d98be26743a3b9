"""The terms of an acquisition. Each is a log, and the acquisition is their sum."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from surropt.core.arrays import Array, Mask
from surropt.infill.base import Proposal, Response, SearchState
from surropt.infill.criteria.normal import log_improvement, log_within
from surropt.infill.models.modelling import Modeller
from surropt.infill.models.response_model import Lie, ResponseModel
from surropt.surrogates.base import TrainingData
from surropt.surrogates.kriging import Kriging
from surropt.surrogates.subset import informative_rows

Term = Callable[[Array], Array]
_CRASH_AVERSION = 3.0  # a crash teaches the models nothing, so it costs more than its probability
_CRASH_MODEL_POINTS = 200


@dataclass(frozen=True)
class StudyModels:
    """The fitted models of one step, and the runs as they see them. Running designs count as having come true."""

    state: SearchState
    objectives: list[ResponseModel]
    constraints: list[ResponseModel]
    survival: Term | None

    @classmethod
    def of(cls, state: SearchState, for_prediction: bool = False, lie: Lie | None = None) -> StudyModels:
        """`lie` makes up the objectives of running designs."""
        modeller = Modeller(state, for_prediction)

        def believed(response: Response, lie: Lie | None = None) -> ResponseModel:
            response_model = modeller.model_of(response)
            for level, cheap in enumerate(state.cheaper):
                response_model = response_model.expecting_cheaper(level, cheap.pending)
            return response_model.expecting(state.pending, lie)

        objectives = [believed(objective, lie) for objective in state.objectives]
        constraints = [believed(c) for c in state.constraints if np.isfinite(c.values).any()]
        return cls(state, objectives, constraints, _survival(state))

    def expecting(self, proposals: Sequence[Proposal], lie: Lie | None = None) -> StudyModels:
        """With more designs running."""
        levels, objectives, constraints = [*self.state.cheaper, self.state], self.objectives, self.constraints
        for level in dict.fromkeys(proposal.level for proposal in proposals):
            x = np.array([proposal.x for proposal in proposals if proposal.level == level])
            old = levels[place := -1 if level is None else level]
            levels[place] = dataclasses.replace(
                old, pending=np.vstack([old.pending, x]), known=np.vstack([old.known, x])
            )
            objectives = [b.expecting(x, lie) if level is None else b.expecting_cheaper(level, x) for b in objectives]
            constraints = [b.expecting(x) if level is None else b.expecting_cheaper(level, x) for b in constraints]
        state = dataclasses.replace(levels[-1], cheaper=tuple(levels[:-1]), used=self.state.used + len(proposals))
        return StudyModels(state, objectives, constraints, self.survival)

    @cached_property
    def x(self) -> Array:
        """Finished runs, then running ones."""
        return np.vstack([self.state.x, self.state.pending])

    @cached_property
    def y(self) -> Array:
        """The transformed objectives at `x`."""
        return np.column_stack([self._at_runs(response_model) for response_model in self.objectives])

    @cached_property
    def feasible(self) -> Mask:
        feasible = np.concatenate([self.state.feasible, np.ones(len(self.state.pending), bool)])
        for response_model in self.constraints:
            values = self._at_runs(response_model)
            feasible &= (response_model.lower <= values) & (values <= response_model.upper)
        return feasible

    def viability(self) -> list[Term]:
        """The chances of meeting each constraint, and of not crashing."""
        return [*map(feasibility, self.constraints), *filter(None, [self.survival])]

    def likely_viable(self, x: Array) -> Mask:
        """Where every constraint is predicted to hold, and the solver not to crash."""
        viable = np.ones(len(x), bool) if self.survival is None else self.survival(x) > _CRASH_AVERSION * np.log(0.5)
        for response_model in self.constraints:
            viable &= (response_model.lower <= (mean := response_model.mean(x))) & (mean <= response_model.upper)
        return viable

    def _at_runs(self, response_model: ResponseModel) -> Array:
        return np.concatenate(
            [
                response_model.estimates(self.state.x),
                response_model.predict(self.state.pending)[0] if len(self.state.pending) else [],
            ]
        )


def total(terms: Sequence[Term]) -> Term:
    return lambda x: np.nan_to_num(sum((term(x) for term in terms), np.zeros(len(x))), nan=-1e300, neginf=-1e300)


def improvement(response_model: ResponseModel, best: float) -> Term:
    return lambda x: log_improvement(best, *response_model.predict(x))


def feasibility(response_model: ResponseModel) -> Term:
    return lambda x: log_within(response_model.lower, response_model.upper, *response_model.predict(x))


def _survival(state: SearchState) -> Term | None:
    score = survival_score(state)
    return score and (lambda x: _CRASH_AVERSION * log_ndtr(score(x)))


def survival_score(state: SearchState) -> Term | None:
    """A normal score, positive where the solver is likely to work, or None if it has never crashed.

    It is kriging on +1 for a run that worked and -1 for one that crashed. Crashes stay out of the other models.
    """
    if not len(state.failed):
        return None
    labels = np.concatenate([np.ones(len(state.x)), -np.ones(len(state.failed))])
    x = np.vstack([state.x, state.failed])
    rows = informative_rows(x, None, _CRASH_MODEL_POINTS)
    model = Kriging(correlation="matern32").fit(TrainingData(x[rows], labels[rows], state.space.categories))

    def term(x: Array) -> Array:
        mean, std = model.predict(x)
        return mean / np.hypot(std, model.noise)

    return term
