"""The Sobol' sequence."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.core.methods.options import Method
from surropt.core.space import Space


class Sobol(Method):
    """A scrambled Sobol' sequence; most even when the number of points is a power of two."""

    def sample(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        from scipy.stats import qmc  # slow to import

        # SciPy warns about any other count than a power of two, so draw one and keep its start.
        return qmc.Sobol(space.dimension, seed=int(rng.integers(2**63))).random_base2((count - 1).bit_length())[:count]
