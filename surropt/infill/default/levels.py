"""The search for one optimum with cheaper fidelities: the same steps on co-kriging, each at the best level."""

from __future__ import annotations

import copy
import dataclasses

import numpy as np

from surropt.core.arrays import Array
from surropt.core.methods.abilities import offers
from surropt.infill.base import Proposal, SearchState
from surropt.infill.criteria.acquisition import StudyModels, with_running
from surropt.infill.criteria.fidelity import at_best_level, record_spending
from surropt.infill.criteria.maximise import Maximiser
from surropt.infill.criteria.survival import survival_score
from surropt.infill.default.blocks import SurrogateBlock
from surropt.infill.default.global_step import global_step
from surropt.infill.default.optimum import OptimumSearch
from surropt.infill.default.posterior import Posterior
from surropt.surrogates.base import GuidesFidelity

_EXPLORE_EVERY = 2  # runs; exploring is cheap on a level that resembles the top one
_DEAR_EXPLORATION_EVERY = 4  # top-level runs, of which one may follow up what the cheaper levels have shown


class LevelSearch:
    """Gives the proposals of one planning step, all from one fit."""

    def __init__(self, state: SearchState) -> None:
        constraints = tuple(c for c in state.constraints if np.isfinite(c.values).sum() >= 2)
        self._state = dataclasses.replace(state, constraints=constraints)
        # Running designs of the top level stay out of these models, since each step adds them itself.
        self._study_models = StudyModels.of(dataclasses.replace(self._state, pending=state.pending[:0]))

    def next_proposal(self) -> Proposal | None:
        state = self._state
        response_models = [*self._study_models.objectives, *self._study_models.constraints]
        blocks = tuple(SurrogateBlock(response_model) for response_model in response_models)
        posterior = Posterior(state, blocks, sources=np.arange(len(blocks)), parts=())
        proposal = self._exploration(posterior) or self._usual_step(posterior)
        if proposal is None:
            return None
        if proposal.level is None:
            state = with_running(state, proposal.x)
        else:
            self._study_models = self._study_models.expecting([proposal])
        self._state = dataclasses.replace(state, cheaper=self._study_models.state.cheaper, used=state.used + 1)
        return record_spending(state, proposal)

    def _exploration(self, posterior: Posterior) -> Proposal | None:
        """A global step out of turn, if a cheaper level guides the model. It seldom pays the top level's price."""
        state = self._state
        model = self._study_models.objectives[0].model
        guided = offers(model, GuidesFidelity) and model.sources
        if not guided or state.used % _EXPLORE_EVERY != 0 or not state.feasible.any():
            return None
        values = np.where(state.feasible, state.objectives[0].values, np.inf)
        maximiser, incumbent = Maximiser(state.space, state.known, state.rng), state.x[values.argmin()]
        posterior = posterior.expecting(state.pending)
        point, _ = global_step(posterior, survival_score(state), maximiser, incumbent, values.min())
        if point is None:
            return None
        proposal = self._at_best_level(point)
        may_be_dear = (len(state.x) + len(state.pending)) % _DEAR_EXPLORATION_EVERY == 0
        return proposal if proposal.level is not None or may_be_dear else None

    def _usual_step(self, posterior: Posterior) -> Proposal | None:
        """A step that goes to a cheaper level is forgotten, or the descent would take its absence for a crash."""
        trial = dataclasses.replace(self._state, memory=copy.deepcopy(self._state.memory))
        point = OptimumSearch(trial, posterior).next_design()
        if point is None:
            return None
        proposal = self._at_best_level(point)
        if proposal.level is None:
            self._state.memory.update(trial.memory)
        return proposal

    def _at_best_level(self, point: Array) -> Proposal:
        return at_best_level(self._study_models.expecting([Proposal(x) for x in self._state.pending]), point)
