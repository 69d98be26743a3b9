"""Latinised centroidal Voronoi tessellation."""

from __future__ import annotations

import numpy as np
from pydantic import Field
from scipy.spatial import KDTree

from surropt.core.arrays import Array
from surropt.core.methods.options import Method
from surropt.core.space import Space
from surropt.sampling.latin import farthest_first, latin_points

_MOST_WORK = 1_000_000_000  # coordinates compared, if the tree is no better than brute force


class LatinCentroidalVoronoi(Method):
    """The centres of an even Voronoi tessellation, shifted onto a Latin hypercube."""

    iterations: int = Field(
        default=30, gt=0, le=1000, strict=True, description="Most steps of Lloyd's method. Large designs take fewer."
    )

    def sample(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        x = latin_points(space, count, rng)
        free = space.levels != 1
        if count > 1 and free.any():
            centres = _centroids(x[:, free] + 1e-6 * rng.random((count, free.sum())), self.iterations, rng)
            x[:, free] = (centres.argsort(axis=0).argsort(axis=0) + 0.5) / count
        return farthest_first(space, space.snap(x))


def _centroids(centres: Array, iterations: int, rng: np.random.Generator) -> Array:
    """Lloyd's method, with a cloud of random points standing in for the cube."""
    count, dimension = centres.shape
    cloud_size = max(5000, 30 * count)
    iterations = min(iterations, _MOST_WORK // (cloud_size * centres.size))
    if not iterations:
        return centres
    cloud = rng.random((cloud_size, dimension))
    for _ in range(iterations):
        owner = KDTree(centres).query(cloud)[1]
        members = np.bincount(owner, minlength=count)[:, None]
        sums = np.column_stack([np.bincount(owner, column, minlength=count) for column in cloud.T])
        centres = np.where(members > 0, sums / np.maximum(members, 1), centres)
    return centres
