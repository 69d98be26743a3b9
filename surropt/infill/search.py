"""One step of the default search."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.infill.acquisition import Outlook, improvement, total
from surropt.infill.base import SearchState
from surropt.infill.front_search import extend_front
from surropt.infill.maximise import Box, Maximiser


def search(state: SearchState) -> Array:
    outlook, maximiser = Outlook.of(state), Maximiser(state.space, state.known, state.rng)
    if not outlook.feasible.any():
        score = total(outlook.viability())
        return maximiser.best(score, outlook.x[[score(outlook.x).argmax()]], Box.whole(state.space))[0]
    return _improve(outlook, maximiser) if len(state.objectives) == 1 else extend_front(outlook, maximiser)


def _improve(outlook: Outlook, maximiser: Maximiser) -> Array:
    """Global steps alternate with steps inside a trust region round the best design."""
    state, memory = outlook.state, outlook.state.memory
    best = int(np.where(outlook.feasible, outlook.y[:, 0], np.inf).argmin())
    gained = best >= memory.get("runs", 0)
    memory["radius"] = float(np.clip(memory.get("radius", 0.2 / 1.4) * (1.4 if gained else 0.85), 0.005, 0.4))
    memory["runs"] = len(outlook.x)
    late = state.budget is not None and 2 * state.used > state.budget
    local = state.used % (4 if late else 2) != 0
    box = Box.around(state.space, outlook.x[best], memory["radius"]) if local else Box.whole(state.space)
    score = total([improvement(outlook.objectives[0], outlook.y[best, 0]), *outlook.viability()])
    return maximiser.best(score, outlook.x[[best]], box)[0]
