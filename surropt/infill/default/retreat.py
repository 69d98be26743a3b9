"""What to run when the models' optimum is a repeat of a run that missed a constraint by a hair."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.infill.base import SearchState

_LENGTHS = np.array([3e-6, 1e-5, 1e-4])  # in the unit cube; the first is just too far to count as a repeat


def retreats(state: SearchState, point: Array) -> Array:
    """Shape (p, d): points a little way from `point` towards the nearest feasible run, unless no run is nearer."""
    distances = np.abs(state.x - point).max(axis=1)
    if not state.feasible.any() or state.feasible[distances.argmin()]:
        return state.x[:0]
    nearest_feasible = state.x[np.where(state.feasible, distances, np.inf).argmin()]
    way = np.where(state.space.levels == 0, nearest_feasible - point, 0.0)
    return point + np.outer(_LENGTHS, way / max(np.abs(way).max(), _LENGTHS[-1]))
