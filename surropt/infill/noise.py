"""Tells noise from a rugged response. A model cannot, until two runs lie almost on top of each other."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from surropt.core.arrays import Array
from surropt.infill.acquisition import Outlook
from surropt.infill.maximise import Maximiser

_NUDGES = (2e-5, 2e-4, 2e-3)  # in the unit cube; the larger ones get past a format's rounding
_SUSPICIOUS = 3e-3  # noise over the response's spread


def check_noise(outlook: Outlook, maximiser: Maximiser) -> Array | None:
    """Notes the objectives that are truly noisy in the memory. Once in a study, may return a design to find out."""
    state, memory = outlook.state, outlook.state.memory
    pairs = zip(state.objectives, outlook.objectives, strict=True)
    suspects = {response.name: belief for response, belief in pairs if belief.noise > _SUSPICIOUS * belief.spread}
    memory["noisy"] = []
    if not suspects:
        return None
    distances, neighbours = (found[:, 1] for found in KDTree(state.x).query(state.x, 2, p=np.inf))
    twins = np.flatnonzero(distances < 1.5 * memory.get("nudge", _NUDGES[0]))
    for name, belief in suspects.items():
        if (np.abs(belief.values[twins] - belief.values[neighbours[twins]]) > 0.04 * belief.noise).sum() > len(
            twins
        ) / 2:
            memory["noisy"].append(name)
    due = len(state.x) >= max(3 * state.space.dimension + 8, min((state.budget or 0) / 2, 100))
    if len(twins) or "nudge" in memory or not due:
        return None
    runs = len(state.x)
    best = state.x[np.lexsort([outlook.y[:runs, 0], ~outlook.feasible[:runs]])[0]]
    for nudge in _NUDGES:
        if len(twin := maximiser.usable(best[None] + nudge * np.where(best > 0.5, -1, 1) * (state.space.levels == 0))):
            memory["nudge"] = nudge
            return twin
    return None
