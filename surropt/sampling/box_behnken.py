"""Box-Behnken designs."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.core.methods.options import Method
from surropt.core.space import Space
from surropt.sampling import doe
from surropt.sampling.structured import count_factors, from_coded, within_limit


class BoxBehnken(Method):
    """A three-level design for quadratic models that avoids the corners of the box."""

    def size(self, space: Space) -> int:
        factors = _factors(space)
        return within_limit("box_behnken", 2 * factors * (factors - 1) + 1)

    def sample(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        self.size(space)
        return from_coded(space, doe.box_behnken(_factors(space)))


def _factors(space: Space) -> int:
    return count_factors(space, "box_behnken", fewest=3, levels=3)
