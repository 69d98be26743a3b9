"""The default search. docs/search.md explains it."""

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
    if (twin := check_noise(state)) is not None:
        return [Proposal(twin)]
    count = min(state.count, _MOST_PER_FIT)
    if len(state.objectives) == 1 and state.cheaper:
        levels = LevelSearch(state)
        return [proposal for _ in range(count) if (proposal := levels.next_proposal())]
    steps = _steps_for(state)
    points = [point for _ in range(count) if (point := steps.next_design()) is not None]
    if not state.cheaper:
        return [Proposal(point) for point in points]
    study_models = StudyModels.of(state)
    return [record_spending(state, at_best_level(study_models, point)) for point in points]


def _steps_for(state: SearchState) -> FrontSearch | NoisySearch | OptimumSearch:
    if len(state.objectives) > 1:
        return FrontSearch(state)
    return NoisySearch(state) if noise_hides_gains(state) else OptimumSearch(state)
