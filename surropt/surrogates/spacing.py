"""A deviation for interpolants that have none of their own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from surropt.core.arrays import Array
from surropt.surrogates.engine.kernels import embed
from surropt.surrogates.validation import root_mean_square

_LEAST_GAP = 1e-3  # repeated points would make the rate infinite
_GREATEST_GAP = 1e3  # a single point has no neighbour, and its gap is infinite


@dataclass(frozen=True, eq=False)
class SpacingError:
    """It grows with the distance from the nearest observation, at the rate that leave-one-out errors show."""

    points: Array
    categories: tuple[int, ...]
    rate: float

    @classmethod
    def of(cls, x: Array, categories: tuple[int, ...], left_out_errors: Array) -> SpacingError:
        points = embed(x, categories)
        return cls(points, categories, root_mean_square(left_out_errors) / root_mean_square(_gaps(points)))

    def at(self, x: Array) -> Array:
        return self.rate * KDTree(self.points).query(embed(x, self.categories))[0]

    def left_out(self) -> Array:
        return self.rate * _gaps(self.points)


def _gaps(points: Array) -> Array:
    """Each point's distance to its nearest neighbour, shape (n,)."""
    distances, _ = KDTree(points).query(points, k=2)
    return np.clip(distances[:, 1], _LEAST_GAP, _GREATEST_GAP)
