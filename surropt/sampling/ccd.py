"""Central composite designs."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field

from surropt.core.arrays import Array
from surropt.core.methods.options import Method
from surropt.core.space import Space
from surropt.sampling import doe
from surropt.sampling.structured import count_factors, from_coded, within_limit


class CentralComposite(Method):
    """A central composite design for quadratic models: corners, axial points and the centre."""

    face: Literal["centered", "inscribed"] = Field(
        default="centered",
        description="centered keeps the corners on the bounds; inscribed pulls them in to make the design rotatable.",
    )

    def size(self, space: Space) -> int:
        factors = _factors(space)
        return within_limit("ccd", 2**factors + 2 * factors + 1)

    def sample(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        self.size(space)
        return from_coded(space, doe.central_composite(_factors(space), inscribed=self.face == "inscribed"))


def _factors(space: Space) -> int:
    return count_factors(space, "ccd", fewest=2, levels=3)
