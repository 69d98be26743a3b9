"""Spreads runs over the box while the results are ties, since a model of ties has no reason to look anywhere."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from surropt.core.arrays import Array
from surropt.core.region import allowed_points, is_fresh
from surropt.core.results.ties import is_flat, is_plateau
from surropt.modelling.state import Response, SearchState

_CANDIDATES = 2000  # more find a slightly wider gap, and take longer
_FACE_DISCOUNT = 0.5  # a gap on a face of the box counts as this much of its width
_CRASH_DISCOUNT = 0.6  # a gap beside a crash counts as this much of its width
_PATIENCE = 40  # runs; stands in for half of the budget in a study that has none


def nothing_learned(state: SearchState) -> bool:
    """Whether the next run should fill a gap, because ties hide the way to a feasible design or to a better one."""
    if not state.feasible.any():
        broken = [constraint for constraint in state.constraints if _never_met(constraint)]
        if broken:
            return any(_is_stuck(constraint) for constraint in broken)
    measured = [objective for objective in state.objectives if objective.parts]
    if len(state.objectives) == 1:
        if not measured or not np.isfinite(measured[0].values).any():
            return False
        values = measured[0].values
        return is_plateau(values, float(np.nanmin(values))) and not _constraints_show_the_way(state)
    flat = sum(is_flat(objective.values) for objective in measured)
    if flat == 0:
        return False
    if flat == len(state.objectives):
        return not _constraints_show_the_way(state)
    # One objective may be flat everywhere, so in the end the others get every second run.
    patience = state.budget / 2 if state.budget else _PATIENCE
    return state.used < patience or state.used % 2 == 0


def widest_gap(state: SearchState, chance: Callable[[Array], Array] | None = None) -> Array:
    """Shape (1, dimension): the allowed design farthest from all known ones. Empty if none was found.

    A gap beside a crash counts for less. `chance` gives a further factor for the gap at each point.
    """
    from scipy.spatial import KDTree  # scipy is slow to load

    space = state.space
    pool = allowed_points(space, _CANDIDATES, state.rng)
    pool = pool[is_fresh(pool, state.known)]
    if not len(pool):
        return pool
    gaps = KDTree(state.known).query(pool)[0]
    if len(state.failed) and len(state.x):
        beside_crash = KDTree(state.failed).query(pool)[0] < KDTree(state.x).query(pool)[0]
        gaps[beside_crash] *= _CRASH_DISCOUNT
    if chance is not None:
        gaps *= chance(pool)
    # The farthest points lie on the faces, where half of what a run shows is outside the box. The factor is from
    # Shang and Apley, "Fully-sequential space-filling design algorithms for computer experiments".
    to_face = np.minimum(pool, 1 - pool)[:, space.levels == 0].min(axis=1, initial=np.inf)
    scores = np.minimum(gaps, 2 * math.sqrt(2 * space.dimension) * to_face + _FACE_DISCOUNT * gaps)
    return pool[[scores.argmax()]]


def _constraints_show_the_way(state: SearchState) -> bool:
    """With no feasible design yet, constraints that vary can lead to one, whatever the objectives do."""
    varying = [c for c in state.constraints if np.isfinite(c.values).any() and not is_flat(c.values)]
    return bool(varying) and not state.feasible.any()


def _never_met(constraint: Response) -> bool:
    known = constraint.values[np.isfinite(constraint.values)]
    return len(known) > 0 and not ((constraint.lower <= known) & (known <= constraint.upper)).any()


def _is_stuck(constraint: Response) -> bool:
    """Whether the runs that come nearest to meeting a constraint are a plateau."""
    known = constraint.values[np.isfinite(constraint.values)]
    limits = np.clip(known, constraint.lower, constraint.upper)
    nearest = np.abs(known - limits).argmin()
    return bool(constraint.parts) and is_plateau(known, known[nearest], scale=abs(limits[nearest]))
