"""Plackett-Burman designs."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.core.methods.options import Method
from surropt.core.space import Space
from surropt.sampling import doe
from surropt.sampling.structured import count_factors, from_coded


class PlackettBurman(Method):
    """A two-level screening design with few more runs than variables."""

    def size(self, space: Space) -> int:
        factors = _factors(space)
        return min(doe.plackett_burman_runs(factors), 2**factors)

    def sample(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        return from_coded(space, doe.plackett_burman(_factors(space)))


def _factors(space: Space) -> int:
    return count_factors(space, "plackett_burman", fewest=1, levels=2)
