"""The terms of an acquisition. Each is a log, and the acquisition is their sum."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surropt.core.arrays import Array, Mask
from surropt.infill.base import Proposal, Response, SearchState
from surropt.infill.criteria.normal import log_improvement, log_within
from surropt.infill.criteria.survival import CRASH_AVERSION, log_survival, survival_score
from surropt.infill.models.modelling import Modeller
from surropt.infill.models.response_model import Lie, ResponseModel

Term = Callable[[Array], Array]  # from designs, shape (p, d), to a score of each, shape (p,)
_LOWEST_SCORE = -1e300  # finite, so that scores can be compared and differenced


@dataclass(frozen=True)
class StudyModels:
    """The fitted models of one step, and the runs as they see them. Running designs count as having come true."""

    state: SearchState
    objectives: list[ResponseModel]
    constraints: list[ResponseModel]
    survival: Term | None

    @classmethod
    def of(cls, state: SearchState, for_prediction: bool = False, lie: Lie | None = None) -> StudyModels:
        """Fits the models. `lie` makes up the objectives of running designs."""
        modeller = Modeller(state, for_prediction)

        def conditioned(response: Response, lie: Lie | None = None) -> ResponseModel:
            response_model = modeller.model_of(response)
            for level, cheap in enumerate(state.cheaper):
                response_model = response_model.expecting_cheaper(level, cheap.pending)
            return response_model.expecting(state.pending, lie)

        objectives = [conditioned(objective, lie) for objective in state.objectives]
        constraints = [conditioned(c) for c in state.constraints if np.isfinite(c.values).any()]
        return cls(state, objectives, constraints, _survival(state))

    def expecting(self, proposals: Sequence[Proposal], lie: Lie | None = None) -> StudyModels:
        """The same models with more designs running."""
        levels = [*self.state.cheaper, self.state]
        objectives, constraints = self.objectives, self.constraints
        for level in dict.fromkeys(proposal.level for proposal in proposals):
            x = np.array([proposal.x for proposal in proposals if proposal.level == level])
            if level is None:
                levels[-1] = with_running(levels[-1], x)
                objectives = [model.expecting(x, lie) for model in objectives]
                constraints = [model.expecting(x) for model in constraints]
            else:
                levels[level] = with_running(levels[level], x)
                objectives = [model.expecting_cheaper(level, x) for model in objectives]
                constraints = [model.expecting_cheaper(level, x) for model in constraints]
        state = dataclasses.replace(levels[-1], cheaper=tuple(levels[:-1]), used=self.state.used + len(proposals))
        return StudyModels(state, objectives, constraints, self.survival)

    @cached_property
    def x(self) -> Array:
        """Shape (n + running, d): the finished runs, and then the running ones."""
        return np.vstack([self.state.x, self.state.pending])

    @cached_property
    def y(self) -> Array:
        """Shape (len(x), objectives): the transformed objectives at `x`."""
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
        terms = [feasibility(constraint) for constraint in self.constraints]
        if self.survival is not None:
            terms.append(self.survival)
        return terms

    def likely_viable(self, x: Array) -> Mask:
        """Where every constraint is predicted to hold, and the solver not to crash."""
        viable = np.ones(len(x), bool)
        if self.survival is not None:
            viable &= self.survival(x) > CRASH_AVERSION * np.log(0.5)
        for response_model in self.constraints:
            mean = response_model.mean(x)
            viable &= (response_model.lower <= mean) & (mean <= response_model.upper)
        return viable

    def _at_runs(self, response_model: ResponseModel) -> Array:
        finished = response_model.estimates(self.state.x)
        running = response_model.predict(self.state.pending)[0] if len(self.state.pending) else np.empty(0)
        return np.concatenate([finished, running])


def with_running(state: SearchState, x: Array) -> SearchState:
    """The state in which the designs `x` are running too."""
    return dataclasses.replace(state, pending=np.vstack([state.pending, x]), known=np.vstack([state.known, x]))


def finite_scores(scores: Array) -> Array:
    """Gives the lowest score to designs whose score is undefined or infinitely bad."""
    return np.nan_to_num(scores, nan=_LOWEST_SCORE, neginf=_LOWEST_SCORE)


def total(terms: Sequence[Term]) -> Term:
    """The acquisition that is the sum of the `terms`."""
    return lambda x: finite_scores(sum((term(x) for term in terms), np.zeros(len(x))))


def improvement(response_model: ResponseModel, best: float) -> Term:
    """The log of the expected improvement on `best`, which is in the model's transformed units."""
    return lambda x: log_improvement(best, *response_model.predict(x))


def feasibility(response_model: ResponseModel) -> Term:
    """The log of the chance that the response lies within its limits."""
    return lambda x: log_within(response_model.lower, response_model.upper, *response_model.predict(x))


def _survival(state: SearchState) -> Term | None:
    score = survival_score(state)
    if score is None:
        return None
    return lambda x: log_survival(score(x))
