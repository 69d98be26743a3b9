"""Finds points that may be run and have not been run. Points have shape (n, dimension), in the unit cube."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array, Indices, Mask
from surropt.core.farthest import farthest_rows
from surropt.core.repair import difference_steps, pull_inside, repair
from surropt.core.space import Space
from surropt.core.variables import Real

__all__ = [
    "SAME_POINT",
    "allowed_points",
    "difference_steps",
    "distinct",
    "every_point",
    "is_fresh",
    "is_used_up",
    "pull_inside",
    "repair",
    "same_points",
    "spread_points",
]

SAME_POINT = 1e-9  # points closer than this in every column are one design
# Rejection sampling. More draws find a thinner region, and each costs one evaluation of the input constraints.
_REJECTION_ROUNDS = 20
_LEAST_DRAWS = 2000  # in a round, if there are constraints
_EXHAUSTIVE_DRAWS = 50_000  # when the last few free designs are sought
# If rejection finds too few, random points are repaired. That costs far more for each point.
_FEWEST_REPAIRED = 200
_MOST_REPAIRED = 2000
# Farthest-point selection. More candidates spread the chosen points better, and take longer.
_FEWEST_CANDIDATES = 1000
_CANDIDATES_PER_POINT = 3
_MOST_SELECTED = 2000  # selecting one by one is quadratic, and this many random points cover the space
# The random walk through a thin region.
_WALK_STEPS = 30  # more steps forget the starting points better, and take longer
_INWARD_STEPS = 4  # the first steps, which lead off the faces of the cube
_FREE_STEP_EVERY = 3  # steps; such a step may leave a flat region, and is then wasted
_LOG10_STEP_LENGTHS = (-1.5, 0.3)  # short ones suit a curved region; those above 1 are cut to 1, which keeps integers


def same_points(x: Array, known: Array, within: float = SAME_POINT) -> tuple[Indices, Indices]:
    """The row numbers of every pair of a row of `x` and a row of `known` that are one design."""
    # Equal points have equal projections, so a sort finds the few pairs that need comparing.
    direction = np.random.default_rng(0).uniform(0.5, 1, x.shape[1])
    projected = known @ direction
    order = np.argsort(projected)
    ascending, sought = projected[order], x @ direction
    reach = 2 * within * np.sum(direction)  # twice the most by which the projections of one design can differ
    first = np.searchsorted(ascending, sought - reach)
    counts = np.searchsorted(ascending, sought + reach) - first
    # Row i of `x` is paired with `counts[i]` neighbours in the sorted order, from `first[i]` on.
    rows = np.repeat(np.arange(len(x)), counts)
    place_among_neighbours = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    others = order[first[rows] + place_among_neighbours]
    same = (np.abs(x[rows] - known[others]) <= within).all(axis=1)
    return rows[same], others[same]


def is_fresh(x: Array, known: Array, within: float = SAME_POINT) -> Mask:
    """Which rows of `x` are not among `known`."""
    fresh = np.ones(len(x), bool)
    fresh[same_points(x, known, within)[0]] = False
    return fresh


def distinct(x: Array) -> Array:
    """`x` without repeated rows, in the order given."""
    _, first = np.unique(np.round(x / SAME_POINT), axis=0, return_index=True)
    return x[np.sort(first)]


def allowed_points(space: Space, count: int, rng: np.random.Generator, anchors: Array | None = None) -> Array:
    """Up to `count` random points that may be run: uniform where the region is thick enough to hit.

    `anchors` are earlier designs, from which a thin region can be reached.
    """
    draws = max(count, _LEAST_DRAWS) if space.constraints else count
    found = []
    for _ in range(_REJECTION_ROUNDS):
        x = space.snap(rng.random((draws, space.dimension)))
        found.append(x[space.allowed(x)])
        if sum(map(len, found)) >= count:
            return np.vstack(found)[:count]
    anchors = np.empty((0, space.dimension)) if anchors is None else anchors.reshape(-1, space.dimension)
    x = rng.random((np.clip(count, _FEWEST_REPAIRED, _MOST_REPAIRED), space.dimension))
    x = repair(space, x, anchors, rng)
    found.append(x[space.allowed(x)])
    return _random_walk(space, np.vstack(found), count, rng)


def every_point(space: Space) -> Array | None:
    """All points that may be run, or None if there are too many to list."""
    return None if space.grid is None else space.grid[space.allowed(space.grid)]


def is_used_up(space: Space, known: Array) -> bool:
    """Whether every allowed design is among `known`. Never true of a continuous space."""
    listed = every_point(space)
    is_discrete = all(v.levels or (isinstance(v, Real) and v.formats) for v in space.variables)
    if listed is None and is_discrete and not space.constraints:
        # A format such as .1f leaves a grid that is not listed. So many draws reach each of its few cells.
        listed = allowed_points(space, _EXHAUSTIVE_DRAWS, np.random.default_rng(0))
    return listed is not None and not is_fresh(listed, known).any()


def spread_points(space: Space, known: Array, count: int, rng: np.random.Generator) -> Array:
    """Up to `count` fresh, allowed points, each as far as possible from all before. Fewer if no more are found."""
    pool = allowed_points(space, max(_FEWEST_CANDIDATES, _CANDIDATES_PER_POINT * count), rng, known)
    pool = distinct(pool[is_fresh(pool, known)])
    if len(pool) < count:
        listed = every_point(space)
        pool = allowed_points(space, _EXHAUSTIVE_DRAWS, rng, known) if listed is None else listed
        pool = distinct(pool[is_fresh(pool, known)])
    if len(pool) <= count:
        return pool
    if count > _MOST_SELECTED:
        return pool[:count]
    known = _placed(known)
    from scipy.spatial import KDTree

    distance = KDTree(known).query(pool)[0] if len(known) else np.full(len(pool), np.inf)
    return pool[farthest_rows(distance, lambda row: np.linalg.norm(pool - pool[row], axis=1), count)]


def _random_walk(space: Space, seeds: Array, count: int, rng: np.random.Generator) -> Array:
    """`count` points from a random walk that carries allowed `seeds` off the region's edge and through it.

    Most steps follow the differences between walkers, so they fit a region of any size and stay on a flat one.
    """
    if len(seeds) < 2:
        return seeds[:count]
    x = np.resize(seeds, (max(count, len(seeds)), space.dimension))
    for step in range(_WALK_STEPS):
        lengths = np.minimum(10 ** rng.uniform(*_LOG10_STEP_LENGTHS, (len(x), 1)), 1.0)
        if step < _INWARD_STEPS:  # towards another walker, to get off the faces of the cube
            tried = x + rng.random((len(x), 1)) * (rng.permutation(x) - x)
        elif step % _FREE_STEP_EVERY != 0:  # along the difference of two walkers
            tried = x + lengths * (rng.permutation(x) - rng.permutation(x))
        else:  # in any direction, as all walkers may have arrived on the same edge
            tried = x + lengths * x.std(axis=0) * rng.normal(size=x.shape)
        rows = np.flatnonzero(((tried >= 0) & (tried <= 1)).all(axis=1))
        tried = space.snap(tried[rows])
        allowed = space.allowed(tried)
        x[rows[allowed]] = tried[allowed]
    return x[:count]


def _placed(known: Array) -> Array:
    """Leaves out old runs that have no place in today's space, such as those of a choice that was removed."""
    return known[np.isfinite(known).all(axis=1)] if len(known) else known
