"""Finding points that may be run and have not been run."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from surropt.core.arrays import Array, Mask
from surropt.core.space import Space
from surropt.core.variables import Integer

SAME_POINT = 1e-9  # points closer than this in every column are one design
_ENUMERABLE = 200_000


def is_fresh(x: Array, known: Array) -> Mask:
    """Which rows of `x` are not among `known`."""
    known = _placed(known)
    if not len(known) or not len(x):
        return np.ones(len(x), bool)
    distance, _ = KDTree(known).query(x, p=np.inf, distance_upper_bound=2 * SAME_POINT)
    return distance > SAME_POINT


def distinct(x: Array) -> Array:
    """`x` without repeated rows, in the order given."""
    _, first = np.unique(np.round(x / SAME_POINT), axis=0, return_index=True)
    return x[np.sort(first)]


def pull_inside(space: Space, x: Array, steps: int = 25) -> Array:
    """Moves points towards the input constraints by Newton steps on the worst one. Some may not arrive."""
    x = space.snap(x)
    movable = np.flatnonzero((space.categories == 0) & (space.levels != 1))
    widths = np.where(space.levels > 0, 1 / np.maximum(space.levels, 1), 1e-6)
    for _ in range(steps):
        excess = space.excess(x)
        rows = np.flatnonzero((excess > 0).any(axis=1) & np.isfinite(excess).all(axis=1))
        if not len(rows):
            break
        outside, worst = x[rows], excess[rows].argmax(axis=1)
        height = excess[rows, worst]
        slope = np.zeros_like(outside)
        for j in movable:
            step = np.where(outside[:, j] > 0.5, -widths[j], widths[j])
            shifted = outside.copy()
            shifted[:, j] += step
            slope[:, j] = (space.excess(shifted)[np.arange(len(rows)), worst] - height) / step
        blocked = ((outside <= 0) & (slope > 0)) | ((outside >= 1) & (slope < 0))
        slope[blocked | ~np.isfinite(slope)] = 0
        squared = (slope**2).sum(axis=1)
        length = np.divide(height, squared, out=np.zeros(len(rows)), where=squared > 0)
        x[rows] = space.snap(outside - 1.01 * length[:, None] * slope)  # a little past the edge, to end inside
    return x


def allowed_points(space: Space, count: int, rng: np.random.Generator) -> Array:
    """Up to `count` random points that may be run: uniform where the region is thick enough to hit."""
    found, total = [], 0
    for _ in range(20):
        x = space.snap(rng.random((max(count, 2000) if space.constraints else count, space.dimension)))
        found.append(x[space.allowed(x)])
        if (total := total + len(found[-1])) >= count:
            break
    else:
        x = pull_inside(space, rng.random((max(count, 200), space.dimension)))
        found.append(x[space.allowed(x)])
    return np.vstack(found)[:count]


def every_point(space: Space) -> Array | None:
    """All points that may be run, or None if there are too many to list."""
    if space.size > _ENUMERABLE:
        return None
    axes = [
        v.to_unit(np.arange(v.low, v.high + 1)) if isinstance(v, Integer) else (np.arange(v.levels) + 0.5) / v.levels
        for v in space.variables
    ]
    x = np.empty((1, 0))
    for axis in axes:
        x = np.column_stack([np.repeat(x, len(axis), axis=0), np.tile(axis, len(x))])
    return x[space.allowed(x)]


def spread_points(space: Space, known: Array, count: int, rng: np.random.Generator) -> Array:
    """Up to `count` fresh, allowed points, each as far as possible from all before. Fewer if the space is used up."""
    pool = allowed_points(space, max(1000, 3 * count), rng)
    pool = distinct(pool[is_fresh(pool, known)])
    if len(pool) < count:
        listed = every_point(space)
        pool = allowed_points(space, 50_000, rng) if listed is None else listed
        pool = distinct(pool[is_fresh(pool, known)])
    if len(pool) <= count:
        return pool
    if count > 2000:  # picking one by one is quadratic, and this many random points cover the space
        return pool[:count]
    known = _placed(known)
    distance = KDTree(known).query(pool)[0] if len(known) else np.full(len(pool), np.inf)
    chosen = []
    for _ in range(count):
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(pool - pool[chosen[-1]], axis=1))
    return pool[chosen]


def _placed(known: Array) -> Array:
    """Without old runs that have no place in today's space, such as those of a choice that was removed."""
    return known[np.isfinite(known).all(axis=1)] if len(known) else known
