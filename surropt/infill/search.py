"""The default search. docs/search.md explains it."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.infill.acquisition import Outlook, total
from surropt.infill.base import Proposal, SearchState
from surropt.infill.default.front import FrontSearch
from surropt.infill.default.optimum import OptimumSearch
from surropt.infill.fidelity import at_best_level, record_spending
from surropt.infill.maximise import Box, Maximiser
from surropt.infill.noise import check_noise
from surropt.infill.optimum_search import adapt_radius, improve

_MOST_PER_FIT = 32
_CROWD = 16  # with more designs running, new ones are kept apart by distance, and the models are told in groups


def search(state: SearchState) -> list[Proposal]:
    """A design for each waiting worker, all from one fit."""
    if len(state.objectives) == 1 and not state.cheaper:
        optimum = OptimumSearch(state)
        points = [optimum.next_design() for _ in range(min(state.count, _MOST_PER_FIT))]
        return [Proposal(point) for point in points if point is not None]
    if len(state.objectives) > 1:
        front = FrontSearch(state)
        points = [front.next_design() for _ in range(min(state.count, _MOST_PER_FIT))]
        if not state.cheaper:
            return [Proposal(point) for point in points if point is not None]
        outlook = Outlook.of(state)
        return [record_spending(state, at_best_level(outlook, point)) for point in points if point is not None]
    outlook = Outlook.of(state)
    if (twin := check_noise(outlook, Maximiser(state.space, state.known, state.rng))) is not None:
        return [Proposal(twin[0])]
    if len(state.objectives) == 1:
        adapt_radius(outlook)
    batch: list[Proposal] = []
    believed = 0
    while len(batch) < min(state.count, _MOST_PER_FIT):
        taken = np.vstack([state.pending, *(proposal.x for proposal in batch)])
        crowded = bool(batch) and len(taken) > _CROWD
        if len(batch) - believed >= (_CROWD if crowded else 1):
            outlook, believed = outlook.expecting(batch[believed:]), len(batch)
        apart = state.memory.get("radius", 0.3) * state.rng.uniform(0.05, 0.4) if crowded else 0.0
        known = np.vstack([state.known, taken[len(state.pending) :]]) if crowded else outlook.state.known
        maximiser = Maximiser(state.space, known, state.rng, (taken, apart) if crowded else None)
        if not (found := _step(outlook, maximiser, state.used + len(batch))):
            break
        batch += found
    return batch


def _step(outlook: Outlook, maximiser: Maximiser, turn: int) -> list[Proposal]:
    state = outlook.state
    if not outlook.feasible.any():
        score = total(outlook.viability())
        points = maximiser.best(score, outlook.x[[score(outlook.x).argmax()]], Box.whole(state.space))[0]
    elif getattr(outlook.objectives[0].model, "sources", ()):
        points = _guided_step(outlook, maximiser, turn)
    else:  # every third step may go anywhere, and later every sixth
        period = 6 if len(state.x) > 6 * state.space.dimension + 8 else 3
        points = improve(outlook, maximiser, local=turn % period != 0)
    return [record_spending(state, at_best_level(outlook, x)) for x in points]


def _guided_step(outlook: Outlook, maximiser: Maximiser, turn: int) -> Array:
    """With a cheaper level to explore on, every second step may go anywhere, but seldom at the top level's price."""
    if turn % 2 == 0:
        points = improve(outlook, maximiser, local=False)
        if len(outlook.x) % 4 == 0 or any(at_best_level(outlook, x).level is not None for x in points):
            return points
    return improve(outlook, maximiser, local=True)
