"""Chooses the kind of search that suits the study, and asks it for designs."""

from __future__ import annotations

from surropt.infill.base import Proposal, SearchState
from surropt.infill.criteria.acquisition import StudyModels
from surropt.infill.criteria.fidelity import at_best_level, record_spending
from surropt.infill.default.front import FrontSearch
from surropt.infill.default.levels import LevelSearch
from surropt.infill.default.noise import check_noise
from surropt.infill.default.noisy import NoisySearch, noise_hides_gains
from surropt.infill.default.optimum import OptimumSearch

_MOST_PER_FIT = 32  # designs; the first workers of a large pool need not wait for those of the last


def search(state: SearchState) -> list[Proposal]:
    """A design for each waiting worker, all from one fit."""
    twin = check_noise(state)
    if twin is not None:
        return [Proposal(twin)]
    count = min(state.count, _MOST_PER_FIT)
    if len(state.objectives) == 1 and state.cheaper:
        levels = LevelSearch(state)
        proposals = [levels.next_proposal() for _ in range(count)]
        return [proposal for proposal in proposals if proposal is not None]
    steps = _steps_for(state)
    designs = [steps.next_design() for _ in range(count)]
    points = [point for point in designs if point is not None]
    if not state.cheaper:
        return [Proposal(point) for point in points]
    study_models = StudyModels.of(state)
    return [record_spending(state, at_best_level(study_models, point)) for point in points]


def _steps_for(state: SearchState) -> FrontSearch | NoisySearch | OptimumSearch:
    if len(state.objectives) > 1:
        return FrontSearch(state)
    return NoisySearch(state) if noise_hides_gains(state) else OptimumSearch(state)
