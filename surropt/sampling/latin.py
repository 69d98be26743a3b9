"""What Latin designs share: their strata, their distances and the order of their runs."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.core.farthest import farthest_rows
from surropt.core.space import Space

_MOST_POINTS = 2000  # the table of their distances takes 32 MB
_MOST_WORK = 4e8  # coordinates compared to fill that table, which takes a fraction of a second


def latin_points(space: Space, count: int, rng: np.random.Generator) -> Array:
    """A random Latin hypercube. Levels of a discrete variable occur equally often, give or take one."""
    # One offset for a whole column makes its points equidistant, and so shares them fairly among the levels.
    offsets = np.where(space.levels > 0, rng.random(space.dimension), rng.random((count, space.dimension)))
    return space.on_levels(rng.permuted((np.arange(count)[:, None] + offsets) / count, axis=0))


def pairs_are_affordable(x: Array) -> bool:
    """Whether all distances between the points fit in a fraction of a second and some tens of megabytes."""
    return len(x) <= _MOST_POINTS and len(x) * x.size <= _MOST_WORK


def squared_distances(space: Space, x: Array) -> Array:
    """Shape (n, n), between all rows of `x`. Two different unordered choices are a whole side of the cube apart."""
    from scipy.spatial.distance import cdist

    unordered = space.categories > 0
    squared = cdist(x[:, ~unordered], x[:, ~unordered], "sqeuclidean")
    if unordered.any():
        squared += unordered.sum() * cdist(x[:, unordered], x[:, unordered], "hamming")
    return squared


def farthest_first(space: Space, x: Array) -> Array:
    """Orders `x` from its most central point on, each far from all before, so a design cut short covers the box."""
    if len(x) < 3 or not pairs_are_affordable(x):
        return x
    squared = squared_distances(space, x)
    central = int(squared.sum(axis=1).argmin())
    return x[farthest_rows(np.full(len(x), np.inf), lambda row: squared[row], len(x), first=[central])]
