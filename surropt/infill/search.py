"""The default search. docs/search.md explains it."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.infill.acquisition import Outlook, total
from surropt.infill.base import SearchState
from surropt.infill.front_search import extend_front
from surropt.infill.maximise import Box, Maximiser
from surropt.infill.noise import check_noise
from surropt.infill.optimum_search import adapt_radius, improve

_MOST_PER_FIT = 32
_CROWD = 16  # with more designs running, keeping the workers fed matters more than polishing each design


def search(state: SearchState) -> Array:
    """A design for each waiting worker, all from one fit."""
    outlook = Outlook.of(state)
    if (twin := check_noise(outlook, Maximiser(state.space, state.known, state.rng))) is not None:
        return twin
    if len(state.objectives) == 1:
        adapt_radius(outlook)
    points = [_step(outlook, hasty=False)]
    while len(points) < min(state.count, _MOST_PER_FIT) and len(points[-1]):
        outlook = outlook.expecting(points[-1])
        points.append(_step(outlook, hasty=len(outlook.state.pending) > _CROWD))
    return np.vstack(points)


def _step(outlook: Outlook, hasty: bool) -> Array:
    state = outlook.state
    maximiser = Maximiser(state.space, state.known, state.rng, hasty)
    if not outlook.feasible.any():
        score = total(outlook.viability())
        return maximiser.best(score, outlook.x[[score(outlook.x).argmax()]], Box.whole(state.space))[0]
    return improve(outlook, maximiser) if len(state.objectives) == 1 else extend_front(outlook, maximiser)
