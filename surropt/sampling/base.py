"""The sampler Protocol."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from surropt.core.arrays import Array
from surropt.core.space import Space


class Sampler(Protocol):
    """Lays out the first design.

    One whose structure fixes the number of points, such as a factorial, also has `size(space) -> int`.
    It raises `ValueError` there if it does not suit the space.
    """

    def sample(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        """Points in the unit cube, shape (count, dimension). The caller snaps them and enforces input constraints."""
