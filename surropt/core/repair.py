"""Moves points to where the input constraints hold. Points have shape (n, dimension), in the unit cube."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.core.space import Space
from surropt.core.variables import Real, Variable

_NEWTON_STEPS = 25  # a linear constraint needs one; the rest are for curved ones and for variables with levels
_OVERSHOOT = 0.01  # of the distance to a limit; a step aims this far past it, so that it ends inside
_SINGULAR = 1e-8  # relative; a smaller singular value of the Jacobian means that two constraints are parallel
_MOST_MOVES = 12  # when a point is moved to a face; with more variables, each move takes several
_ANCHORED_SHARE = 0.5  # of the targets; earlier designs are sure to be allowed, and corners lead to new places
# Widths of finite differences, in the unit cube.
_ROUNDED_WIDTH = 0.01  # for a variable that a format rounds, which a small step would not change
_JACOBIAN_WIDTH = 1e-6  # for a Newton step, which needs few digits and must stay clear of round-off
_LEAST_WIDTH = 1e-7  # for `difference_steps`; near the square root of the machine's precision


def repair(space: Space, x: Array, anchors: Array, rng: np.random.Generator, steps: int = _NEWTON_STEPS) -> Array:
    """The points as they would be run, moved to where the input constraints hold. Some may not arrive.

    Gradients cannot lead into a region without volume, such as "at most two of six above zero". So if most points
    stay outside, their coordinates move to bounds, to zero, or to the values of `anchors`, which are earlier designs.
    """
    if not space.constraints:
        return space.snap(x)
    x = pull_inside(space, x, steps)
    outside = ~space.allowed(x)
    if 2 * outside.sum() > len(x):
        targets = _targets(space, anchors, int(outside.sum()), rng)
        x[outside] = _onto_faces(space, x[outside], targets, rng)
    return x


def pull_inside(space: Space, x: Array, steps: int = _NEWTON_STEPS) -> Array:
    """Moves points towards the input constraints by Newton steps on all broken ones. Some may not arrive."""
    x = space.snap(x)
    lower = np.array([constraint.lower for constraint in space.constraints])
    upper = np.array([constraint.upper for constraint in space.constraints])
    rows = np.arange(len(x))  # of the points that are still moving
    was_broken = np.zeros((len(x), len(lower)), bool)
    for _ in range(steps):
        quantities = space.quantities(x[rows])  # (rows, constraints)
        broken = (quantities < lower) | (quantities > upper)
        going = broken.any(axis=1) & np.isfinite(quantities).all(axis=1)
        if not going.any():
            break
        rows, quantities, broken, was_broken = rows[going], quantities[going], broken[going], was_broken[going]
        miss = np.clip(quantities, lower, upper) - quantities
        miss += np.sign(miss) * np.minimum(_OVERSHOOT * np.abs(miss), (upper - lower) / 2)
        # One that was just mended is held still, or two constraints at a narrow angle would undo each other.
        active = broken | was_broken
        jacobian = _jacobian(space, x[rows], quantities) * active[:, :, None]  # the others' rows are zero
        moved = space.snap(x[rows] + _newton_step(x[rows], jacobian, miss))
        going = (moved != x[rows]).any(axis=1)
        x[rows] = moved
        rows, was_broken = rows[going], broken[going]
    return x


def difference_steps(space: Space, point: Array) -> Array:
    """For each column, a step towards the middle of the box that is the least to change a formula of the variables."""
    widths = [_difference_width(variable, _LEAST_WIDTH) for variable in space.variables]
    return np.where(point > 0.5, -1, 1) * np.array(widths)


def _difference_width(variable: Variable, if_continuous: float) -> float:
    if variable.levels:
        return 1 / variable.levels
    if isinstance(variable, Real) and variable.formats:
        return _ROUNDED_WIDTH
    return if_continuous


def _jacobian(space: Space, x: Array, quantities: Array) -> Array:
    """Shape (n, constraints, dimension), by finite differences; 0 along a column that has no order."""
    jacobian = np.zeros((*quantities.shape, space.dimension))
    for j in np.flatnonzero((space.categories == 0) & (space.levels != 1)):
        width = _difference_width(space.variables[j], _JACOBIAN_WIDTH)
        step = np.where(x[:, j] > 0.5, -width, width)
        shifted = x.copy()
        shifted[:, j] += step
        jacobian[:, :, j] = (space.quantities(shifted) - quantities) / step[:, None]
    return np.where(np.isfinite(jacobian), jacobian, 0.0)


def _newton_step(x: Array, jacobian: Array, miss: Array) -> Array:
    """The shortest move that changes the quantities by `miss`, without pushing at a face of the cube.

    It is J⁺ miss, with the pseudo-inverse of the Jacobian J. Shapes: `jacobian` (n, constraints, dimension),
    `miss` (n, constraints), and the result (n, dimension).
    """
    steepest = np.abs(jacobian).max(axis=2, keepdims=True)
    steepest[steepest == 0] = 1.0
    jacobian, wanted = jacobian / steepest, miss[:, :, None] / steepest  # so that a constraint's units do not matter
    step = (np.linalg.pinv(jacobian, _SINGULAR) @ wanted)[:, :, 0]
    blocked = ((x <= 0) & (step < 0)) | ((x >= 1) & (step > 0))
    again = blocked.any(axis=1)
    unblocked = jacobian[again] * ~blocked[again, None]  # the columns of blocked coordinates are zero
    step[again] = (np.linalg.pinv(unblocked, _SINGULAR) @ wanted[again])[:, :, 0]
    return step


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
    allowed = space.allowed(corners)
    if allowed.any():
        targets = corners[allowed][rng.integers(allowed.sum(), size=count)]
    else:  # each variable may need another end of its range
        mixed = np.take_along_axis(corners, rng.integers(len(corners), size=targets.shape), axis=0)
        targets[::2] = mixed[::2]
    anchors = anchors[((anchors >= 0) & (anchors <= 1)).all(axis=1)]
    anchors = anchors[space.allowed(anchors)]
    if len(anchors):
        anchored = rng.random(count) < _ANCHORED_SHARE
        targets[anchored] = space.on_levels(anchors)[rng.integers(len(anchors), size=anchored.sum())]
    return targets
