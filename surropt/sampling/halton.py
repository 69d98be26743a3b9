"""The Halton sequence."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.core.methods.options import Method
from surropt.core.space import Space


class Halton(Method):
    """A scrambled Halton sequence; even for any number of points, in few variables."""

    def sample(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        from scipy.stats import qmc  # slow to import

        return qmc.Halton(space.dimension, seed=int(rng.integers(2**63))).random(count)
