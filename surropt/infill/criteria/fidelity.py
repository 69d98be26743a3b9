"""Chooses the fidelity of a run: the one that removes the most predicted variance for its cost."""

from __future__ import annotations

from scipy.spatial.distance import cdist

from surropt.core.arrays import Array
from surropt.core.methods.abilities import offers
from surropt.core.region import is_fresh
from surropt.infill.base import Proposal, SearchState
from surropt.infill.criteria.acquisition import StudyModels
from surropt.infill.models.response_model import ResponseModel
from surropt.surrogates.base import GuidesFidelity

_LEAST_SHARE = 0.2  # of the variance; a cheap run that removes less leaves the top-level run as necessary as before
_NEAR_LIMIT = 2  # standard deviations; a constraint that holds by more has no say in the choice
_NEAR_REPEAT = 1e-5  # in the unit cube; a cheap run this close to another teaches nothing
_ALLOWANCE = 1.0  # what cheap runs may cost between two at the top, in top-level runs


def at_best_level(study_models: StudyModels, x: Array) -> Proposal:
    """Proposes the design `x`, shape (d,), at the top level, or its counterpart at a cheaper level.

    A top-level run removes all variance at `x`. A cheaper one removes only the share that is due to its own model.
    """
    state = study_models.state
    spent, runs = state.memory.get("cheap", (0.0, 0))
    best, merit = Proposal(x), 1 / state.cost
    if runs >= _most_cheap_runs(state):
        return best
    undecided = [constraint for constraint in study_models.constraints if _may_be_broken(constraint, x)]
    for response_model in [*study_models.objectives, *undecided]:
        if not offers(response_model.model, GuidesFidelity):
            continue
        for level, counterpart in response_model.model.counterparts(x[None]):
            cheap, place = state.cheaper[level], state.space.snap(counterpart)
            affordable = spent + cheap.cost <= _ALLOWANCE * state.cost
            if not affordable or not _may_run(cheap, place):
                continue
            std_after = response_model.expecting_cheaper(level, place).predict(x[None])[1][0]
            std_before = response_model.predict(x[None])[1][0]
            share = 1 - (std_after / std_before) ** 2
            if share > _LEAST_SHARE and share / cheap.cost > merit:
                best, merit = Proposal(place[0], level), share / cheap.cost
    return best


def _most_cheap_runs(state: SearchState) -> int:
    """How many cheap runs may follow each other, so that the top level has its turn however little they cost."""
    return 2 * state.space.dimension + 4 + len(state.pending)


def record_spending(state: SearchState, proposal: Proposal) -> Proposal:
    """Keeps count of the cheap runs since the last at the top level."""
    if not state.cheaper:
        return proposal
    if proposal.level is None:
        state.memory["cheap"] = (0.0, 0)
    else:
        spent, runs = state.memory.get("cheap", (0.0, 0))
        state.memory["cheap"] = (spent + state.cheaper[proposal.level].cost, runs + 1)
    return proposal


def _may_be_broken(constraint: ResponseModel, x: Array) -> bool:
    (mean,), (std,) = constraint.predict(x[None])
    return bool(min(mean - constraint.lower, constraint.upper - mean) < _NEAR_LIMIT * std)


def _may_run(cheap: SearchState, place: Array) -> bool:
    """Whether `place`, shape (1, d), is allowed and fresh, and no nearer to a crash than to a good run."""
    crashes = len(cheap.failed) > 0 and cdist(place, cheap.failed).min() < cdist(place, cheap.x).min()
    return bool(cheap.space.allowed(place)[0] and is_fresh(place, cheap.known, _NEAR_REPEAT)[0] and not crashes)
