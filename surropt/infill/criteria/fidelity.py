"""At which fidelity to run a design: the one that removes the most doubt about it for its cost."""

from __future__ import annotations

from scipy.spatial.distance import cdist

from surropt.core.arrays import Array
from surropt.core.methods.abilities import offers
from surropt.core.region import is_fresh
from surropt.infill.base import Proposal, SearchState
from surropt.infill.criteria.acquisition import StudyModels
from surropt.infill.models.response_model import ResponseModel
from surropt.surrogates.base import GuidesFidelity

_LEAST_SHARE = 0.2
_ALLOWANCE = 1.0  # what cheap runs may cost between two at the top, in top-level runs


def at_best_level(study_models: StudyModels, x: Array) -> Proposal:
    """`x` has shape (dimension,). A top-level run removes all doubt at it; a cheaper one only that of its own model."""
    state = study_models.state
    spent, runs = state.memory.get("cheap", (0.0, 0))
    best, merit = Proposal(x), 1 / state.cost
    response_models = [
        *study_models.objectives,
        *(response_model for response_model in study_models.constraints if _in_doubt(response_model, x)),
    ]
    for response_model in response_models if runs < 2 * state.space.dimension + 4 + len(state.pending) else ():
        for level, place in (
            response_model.model.counterparts(x[None]) if offers(response_model.model, GuidesFidelity) else ()
        ):
            cheap, place = state.cheaper[level], state.space.snap(place)
            if spent + cheap.cost <= _ALLOWANCE * state.cost and _may_run(cheap, place):
                after = response_model.expecting_cheaper(level, place).predict(x[None])[1][0]
                share = 1 - (after / response_model.predict(x[None])[1][0]) ** 2
                if share > _LEAST_SHARE and share / cheap.cost > merit:
                    best, merit = Proposal(place[0], level), share / cheap.cost
    return best


def record_spending(state: SearchState, proposal: Proposal) -> Proposal:
    """Keeps count of the cheap runs since the last at the top level."""
    if state.cheaper:
        (spent, runs), level = state.memory.get("cheap", (0.0, 0)), proposal.level
        state.memory["cheap"] = (0.0, 0) if level is None else (spent + state.cheaper[level].cost, runs + 1)
    return proposal


def _in_doubt(constraint: ResponseModel, x: Array) -> bool:
    (mean,), (std,) = constraint.predict(x[None])
    return bool(min(mean - constraint.lower, constraint.upper - mean) < 2 * std)


def _may_run(cheap: SearchState, place: Array) -> bool:
    """Allowed and new, and not where that level's solver is likely to crash."""
    crashes = len(cheap.failed) and cdist(place, cheap.failed).min() < cdist(place, cheap.x).min()
    return bool(cheap.space.allowed(place)[0] and is_fresh(place, cheap.known, 1e-5)[0] and not crashes)
