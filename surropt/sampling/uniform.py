"""Plain random sampling."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.core.methods.options import Method
from surropt.core.space import Space


class Uniform(Method):
    """Independent, uniformly random points."""

    def sample(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        return rng.random((count, space.dimension))
