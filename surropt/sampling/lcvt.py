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
_LEAST_CLOUD = 5000  # random points; more place the centroids more exactly, and take longer
_CLOUD_PER_CENTRE = 30  # so that each centroid of a large design is still the mean of many points
_JITTER = 1e-6  # separates points that share their discrete levels


class LatinCentroidalVoronoi(Method):
    """The centres of an even Voronoi tessellation, shifted onto a Latin hypercube."""

    iterations: int = Field(
        default=30, gt=0, le=1000, strict=True, description="Most steps of Lloyd's method. Large designs take fewer."
    )

    def sample(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        x = latin_points(space, count, rng)
        free = space.levels != 1
        if count > 1 and free.any():
            centres = _centroids(x[:, free] + _JITTER * rng.random((count, free.sum())), self.iterations, rng)
            ranks = centres.argsort(axis=0).argsort(axis=0)
            x[:, free] = (ranks + 0.5) / count
        return farthest_first(space, space.snap(x))


def _centroids(centres: Array, iterations: int, rng: np.random.Generator) -> Array:
    """Moves the `centres`, shape (n, d), by Lloyd's method. A cloud of random points stands in for the cube."""
    count, dimension = centres.shape
    cloud_size = max(_LEAST_CLOUD, _CLOUD_PER_CENTRE * count)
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
