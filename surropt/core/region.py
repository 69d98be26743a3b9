"""Finding points that may be run and have not been run."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array, Indices, Mask
from surropt.core.farthest import farthest_rows
from surropt.core.space import Space

SAME_POINT = 1e-9  # points closer than this in every column are one design
_MOST_MOVES = 12  # when a point is moved to a face; with more variables, each move takes several


def same_points(x: Array, known: Array, within: float = SAME_POINT) -> tuple[Indices, Indices]:
    """The row numbers of every pair of a row of `x` and a row of `known` that are one design."""
    # Equal points have equal projections, so a sort finds the few pairs that need comparing.
    direction = np.random.default_rng(0).uniform(0.5, 1, x.shape[1])
    projected, reach = known @ direction, 2 * within * np.sum(direction)
    order = np.argsort(projected)
    first, last = (np.searchsorted(projected[order], x @ direction + side * reach) for side in (-1, 1))
    counts = last - first
    rows = np.repeat(np.arange(len(x)), counts)
    others = order[np.arange(len(rows)) + np.repeat(first - np.cumsum(counts) + counts, counts)]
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


def pull_inside(space: Space, x: Array, steps: int = 25) -> Array:
    """Moves points towards the input constraints by Newton steps on all broken ones. Some may not arrive."""
    x = space.snap(x)
    lower, upper = np.array([c.lower for c in space.constraints]), np.array([c.upper for c in space.constraints])
    rows = np.arange(len(x))
    was_broken = np.zeros((len(x), len(lower)), bool)
    for _ in range(steps):
        quantities = space.quantities(x[rows])
        broken = (quantities < lower) | (quantities > upper)
        going = broken.any(axis=1) & np.isfinite(quantities).all(axis=1)
        if not going.any():
            break
        rows, quantities, broken, was_broken = rows[going], quantities[going], broken[going], was_broken[going]
        miss = np.clip(quantities, lower, upper) - quantities
        miss += np.sign(miss) * np.minimum(0.01 * np.abs(miss), (upper - lower) / 2)  # past the edge, to end inside
        # One that was just mended is held still, or two constraints at a narrow angle would undo each other.
        slopes = _slopes(space, x[rows], quantities) * (broken | was_broken)[:, :, None]
        moved = space.snap(x[rows] + _newton_step(x[rows], slopes, miss))
        going = (moved != x[rows]).any(axis=1)
        x[rows] = moved
        rows, was_broken = rows[going], broken[going]
    return x


def repair(space: Space, x: Array, anchors: Array, rng: np.random.Generator, steps: int = 25) -> Array:
    """The points as they would be run, moved to where the input constraints hold. Some may not arrive.

    Slopes cannot lead into a region without volume, such as "at most two of six above zero". So if most points
    stay outside, their coordinates move to bounds, to zero, or to the values of `anchors`, which are earlier designs.
    """
    if not space.constraints:
        return space.snap(x)
    x = pull_inside(space, x, steps)
    outside = ~space.allowed(x)
    if 2 * outside.sum() > len(x):
        x[outside] = _onto_faces(space, x[outside], _targets(space, anchors, int(outside.sum()), rng), rng)
    return x


def allowed_points(space: Space, count: int, rng: np.random.Generator, anchors: Array | None = None) -> Array:
    """Up to `count` random points that may be run: uniform where the region is thick enough to hit.

    `anchors` are earlier designs, from which a thin region can be reached.
    """
    found, total = [], 0
    for _ in range(20):
        x = space.snap(rng.random((max(count, 2000) if space.constraints else count, space.dimension)))
        found.append(x[space.allowed(x)])
        if (total := total + len(found[-1])) >= count:
            break
    else:
        x = rng.random((np.clip(count, 200, 2000), space.dimension))
        x = repair(space, x, x[:0] if anchors is None else anchors.reshape(-1, space.dimension), rng)
        return _wander(space, np.vstack([*found, x[space.allowed(x)]]), count, rng)
    return np.vstack(found)[:count]


def every_point(space: Space) -> Array | None:
    """All points that may be run, or None if there are too many to list."""
    return None if space.grid is None else space.grid[space.allowed(space.grid)]


def is_used_up(space: Space, known: Array) -> bool:
    """Whether every allowed design is among `known`. Never true of a continuous space."""
    listed = every_point(space)
    if listed is None and all(v.levels or getattr(v, "formats", ()) for v in space.variables):
        # A format such as .1f leaves a grid that is not listed. So many draws reach each of its few cells.
        listed = allowed_points(space, 50_000, np.random.default_rng(0)) if not space.constraints else None
    return listed is not None and not is_fresh(listed, known).any()


def spread_points(space: Space, known: Array, count: int, rng: np.random.Generator) -> Array:
    """Up to `count` fresh, allowed points, each as far as possible from all before. Fewer if no more are found."""
    pool = allowed_points(space, max(1000, 3 * count), rng, known)
    pool = distinct(pool[is_fresh(pool, known)])
    if len(pool) < count:
        listed = every_point(space)
        pool = allowed_points(space, 50_000, rng, known) if listed is None else listed
        pool = distinct(pool[is_fresh(pool, known)])
    if len(pool) <= count:
        return pool
    if count > 2000:  # picking one by one is quadratic, and this many random points cover the space
        return pool[:count]
    known = _placed(known)
    from scipy.spatial import KDTree

    distance = KDTree(known).query(pool)[0] if len(known) else np.full(len(pool), np.inf)
    return pool[farthest_rows(distance, lambda row: np.linalg.norm(pool - pool[row], axis=1), count)]


def _onto_faces(space: Space, x: Array, targets: Array, rng: np.random.Generator) -> Array:
    """Gives each point its target's values, one variable after another in a random order, until it is allowed.

    Then it takes back each move that was not needed. `targets` has the shape of `x`.
    """
    moves = min(space.dimension, _MOST_MOVES)
    turn = rng.random(x.shape).argsort(axis=1) % moves  # the move in which each coordinate changes
    moved, arrived = x.copy(), np.zeros(len(x), bool)
    for move in range(moves):
        moved = np.where((turn == move) & ~arrived[:, None], targets, moved)
        arrived[~arrived] = space.allowed(moved[~arrived])
    for move in range(moves):
        tried = np.where(turn == move, x, moved)
        rows = np.flatnonzero(arrived & (tried != moved).any(axis=1))
        rows = rows[space.allowed(tried[rows])]
        moved[rows] = tried[rows]
    return space.snap(moved)


def _targets(space: Space, anchors: Array, count: int, rng: np.random.Generator) -> Array:
    """Shape (count, dimension): places where a rule is likely to hold. Half are anchors, if any is allowed."""
    zero = np.where((space.zeros >= 0) & (space.zeros <= 1), space.zeros, 0.0)
    corners = np.array([zero, np.zeros(space.dimension), np.ones(space.dimension)])
    corners = space.on_levels(corners)
    targets = corners[rng.integers(len(corners), size=count)]
    if (allowed := space.allowed(corners)).any():
        targets = corners[allowed][rng.integers(allowed.sum(), size=count)]
    else:  # each variable may need another end of its range
        mixed = np.take_along_axis(corners, rng.integers(len(corners), size=targets.shape), axis=0)
        targets[::2] = mixed[::2]
    anchors = anchors[((anchors >= 0) & (anchors <= 1)).all(axis=1)]
    if len(anchors := anchors[space.allowed(anchors)]):
        anchored = rng.random(count) < 0.5
        targets[anchored] = space.on_levels(anchors)[rng.integers(len(anchors), size=anchored.sum())]
    return targets


def difference_steps(space: Space, point: Array) -> Array:
    """For each column, a step towards the middle of the box that is the least to change a formula of the variables."""
    widths = [1 / v.levels if v.levels else 0.01 if getattr(v, "formats", ()) else 1e-7 for v in space.variables]
    return np.where(point > 0.5, -1, 1) * np.array(widths)


def _slopes(space: Space, x: Array, quantities: Array) -> Array:
    """Shape (n, constraints, dimension), by finite differences; 0 along a column that has no order."""
    slopes = np.zeros((*quantities.shape, space.dimension))
    for j in np.flatnonzero((space.categories == 0) & (space.levels != 1)):
        variable = space.variables[j]
        width = 1 / variable.levels if variable.levels else 0.01 if getattr(variable, "formats", ()) else 1e-6
        step = np.where(x[:, j] > 0.5, -width, width)
        shifted = x.copy()
        shifted[:, j] += step
        slopes[:, :, j] = (space.quantities(shifted) - quantities) / step[:, None]
    return np.where(np.isfinite(slopes), slopes, 0.0)


def _newton_step(x: Array, slopes: Array, miss: Array) -> Array:
    """The shortest move that changes the quantities by `miss`, without pushing at a face of the cube."""
    steepest = np.abs(slopes).max(axis=2, keepdims=True)
    steepest[steepest == 0] = 1.0
    slopes, wanted = slopes / steepest, miss[:, :, None] / steepest  # so that a constraint's units do not matter
    step = (np.linalg.pinv(slopes, 1e-8) @ wanted)[:, :, 0]
    blocked = ((x <= 0) & (step < 0)) | ((x >= 1) & (step > 0))
    again = blocked.any(axis=1)
    step[again] = (np.linalg.pinv(slopes[again] * ~blocked[again, None], 1e-8) @ wanted[again])[:, :, 0]
    return step


def _wander(space: Space, seeds: Array, count: int, rng: np.random.Generator, steps: int = 30) -> Array:
    """`count` points from a random walk that carries allowed `seeds` off the region's edge and through it.

    Most steps follow the differences between walkers, so they fit a region of any size and stay on a flat one.
    """
    if len(seeds) < 2:
        return seeds[:count]
    x = np.resize(seeds, (max(count, len(seeds)), space.dimension))
    for step in range(steps):
        lengths = np.minimum(10 ** rng.uniform(-1.5, 0.3, (len(x), 1)), 1.0)  # a whole step keeps to integers
        if step < 4:  # towards another walker, to get off the faces of the cube
            tried = x + rng.random((len(x), 1)) * (rng.permutation(x) - x)
        elif step % 3:
            tried = x + lengths * (rng.permutation(x) - rng.permutation(x))
        else:  # in any direction, as all walkers may have arrived on the same edge
            tried = x + lengths * x.std(axis=0) * rng.normal(size=x.shape)
        rows = np.flatnonzero(((tried >= 0) & (tried <= 1)).all(axis=1))
        tried = space.snap(tried[rows])
        allowed = space.allowed(tried)
        x[rows[allowed]] = tried[allowed]
    return x[:count]


def _placed(known: Array) -> Array:
    """Without old runs that have no place in today's space, such as those of a choice that was removed."""
    return known[np.isfinite(known).all(axis=1)] if len(known) else known
