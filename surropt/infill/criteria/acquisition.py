"""The terms of an acquisition. Each is a log, and the acquisition is their sum."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surropt.core.arrays import Array, Mask
from surropt.infill.base import Proposal
from surropt.infill.criteria.normal import log_improvement, log_within
from surropt.infill.loop import Levels, Option, cheap_options
from surropt.modelling.blocks import Lie, ResponseModel
from surropt.modelling.fitting import FOR_ONE_FIT, FOR_PREDICTION
from surropt.modelling.responses import Models, Responses
from surropt.modelling.state import SearchState
from surropt.modelling.survival import CRASH_AVERSION, log_survival

Term = Callable[[Array], Array]  # from designs, shape (p, d), to a score of each, shape (p,)
_MODEL_POINTS = 300  # runs in the default surrogate's model; its cost grows as their cube
_LOWEST_SCORE = -1e300  # finite, so that scores can be compared and differenced


@dataclass(frozen=True)
class StudyModels:
    """`Responses` one by one, and the runs as they see them. Running designs count as having come true.

    objectives: these may differ from `responses`, by a lie about the running designs.
    """

    state: SearchState
    responses: Responses
    objectives: list[ResponseModel]
    levels: Levels

    @classmethod
    def of(cls, state: SearchState, for_prediction: bool = False, lie: Lie | None = None) -> StudyModels:
        """Fits the models. `lie` makes up the objectives of running designs."""
        models = Models(state, FOR_PREDICTION if for_prediction else FOR_ONE_FIT)
        responses = models.whole(models.state.objectives[0].values, _MODEL_POINTS)
        for level, cheap in enumerate(state.cheaper):
            responses = responses.expecting(cheap.pending, level)
        objectives = [responses.model_of(k).expecting(state.pending, lie) for k in range(len(state.objectives))]
        return cls(state, responses.expecting(state.pending), objectives, Levels(models.emulators))

    def expecting(self, proposals: Sequence[Proposal], lie: Lie | None = None) -> StudyModels:
        """The same models with more designs running."""
        state, responses, objectives = self.state, self.responses, self.objectives
        for proposal in proposals:
            x = proposal.x[None]
            responses = responses.expecting(x, proposal.level)
            if proposal.level is None:
                state = dataclasses.replace(
                    state, pending=np.vstack([state.pending, x]), known=np.vstack([state.known, x])
                )
                objectives = [model.expecting(x, lie) for model in objectives] if lie else objectives
            elif lie:
                objectives = [model.expecting_cheaper(proposal.level, x) for model in objectives]
        if not lie:
            objectives = [responses.model_of(k) for k in range(len(objectives))]
        return StudyModels(state, responses, objectives, self.levels)

    def at_best_level(self, point: Array) -> list[Proposal]:
        """A run of the design at the level that removes the most variance for its cost, after its twins."""
        option = self.levels.best([Option(point), *cheap_options(self.responses, point)])
        return self.levels.runs_for(option or Option(point))

    @cached_property
    def constraints(self) -> list[ResponseModel]:
        last = len(self.responses.sources) - len(self.state.objective_pieces)
        return [self.responses.model_of(k) for k in range(len(self.objectives), last)]

    def survival(self, x: Array) -> Array:
        return log_survival(self.responses.survival(x)) if self.responses.survival else np.zeros(len(x))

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
        return [*map(feasibility, self.constraints), self.survival]

    def likely_viable(self, x: Array) -> Mask:
        """Where every constraint is predicted to hold, and the solver not to crash."""
        viable = self.survival(x) > CRASH_AVERSION * np.log(0.5)
        for response_model in self.constraints:
            mean = response_model.mean(x)
            viable &= (response_model.lower <= mean) & (mean <= response_model.upper)
        return viable

    def _at_runs(self, response_model: ResponseModel) -> Array:
        finished = response_model.estimates(self.state.x)
        running = response_model.predict(self.state.pending)[0] if len(self.state.pending) else np.empty(0)
        return np.concatenate([finished, running])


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
