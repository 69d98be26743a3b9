"""The sampler Protocol."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from surropt.core.arrays import Array
from surropt.core.space import Space


class Sampler(Protocol):
    """Lays out the first design. It may also be `HasSize`."""

    def sample(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        """Points in the unit cube, shape (count, dimension). The caller snaps them and enforces input constraints."""


class HasSize(Protocol):
    """A sampler whose structure fixes the number of points, such as a factorial."""

    def size(self, space: Space) -> int:
        """The number of points. Raises `ValueError` if the sampler does not suit the space."""
