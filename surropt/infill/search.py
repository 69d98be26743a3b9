"""The default search. docs/search.md explains it."""

from __future__ import annotations

from surropt.core.arrays import Array
from surropt.infill.acquisition import Outlook, total
from surropt.infill.base import Proposal, SearchState
from surropt.infill.fidelity import at_best_level, record_spending
from surropt.infill.front_search import extend_front
from surropt.infill.maximise import Box, Maximiser
from surropt.infill.noise import check_noise
from surropt.infill.optimum_search import adapt_radius, improve

_MOST_PER_FIT = 32
_CROWD = 16  # with more designs running, keeping the workers fed matters more than polishing each design


def search(state: SearchState) -> list[Proposal]:
    """A design for each waiting worker, all from one fit."""
    outlook = Outlook.of(state)
    if (twin := check_noise(outlook, Maximiser(state.space, state.known, state.rng))) is not None:
        return [Proposal(twin[0])]
    if len(state.objectives) == 1:
        adapt_radius(outlook)
    batch: list[Proposal] = []
    while len(batch) < min(state.count, _MOST_PER_FIT):
        outlook = outlook.expecting(batch[-1]) if batch else outlook
        if not (found := _step(outlook, hasty=bool(batch) and len(outlook.state.pending) > _CROWD)):
            break
        batch += found
    return batch


def _step(outlook: Outlook, hasty: bool) -> list[Proposal]:
    state = outlook.state
    maximiser = Maximiser(state.space, state.known, state.rng, hasty)
    if not outlook.feasible.any():
        score = total(outlook.viability())
        points = maximiser.best(score, outlook.x[[score(outlook.x).argmax()]], Box.whole(state.space))[0]
    elif len(state.objectives) > 1:
        points = extend_front(outlook, maximiser)
    elif getattr(outlook.objectives[0].model, "sources", ()):
        points = _guided_step(outlook, maximiser)
    else:  # every third step may go anywhere, and later every sixth
        period = 6 if len(state.x) > 6 * state.space.dimension + 8 else 3
        points = improve(outlook, maximiser, local=state.used % period != 0)
    return [record_spending(state, at_best_level(outlook, x)) for x in points]


def _guided_step(outlook: Outlook, maximiser: Maximiser) -> Array:
    """With a cheaper level to explore on, every second step may go anywhere, but seldom at the top level's price."""
    state = outlook.state
    if state.used % 2 == 0:
        points = improve(outlook, maximiser, local=False)
        if len(outlook.x) % 4 == 0 or any(at_best_level(outlook, x).level is not None for x in points):
            return points
    return improve(outlook, maximiser, local=True)
