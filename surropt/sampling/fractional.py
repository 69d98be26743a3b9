"""Two-level fractional factorial designs."""

from __future__ import annotations

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from surropt.core.arrays import Array
from surropt.core.methods.options import Method
from surropt.core.space import Space
from surropt.sampling import doe
from surropt.sampling.generators import base_factors, check_generators, find_generators
from surropt.sampling.structured import count_factors, from_coded, within_limit

_DEFAULT_RESOLUTION = 4  # main effects stay clear of two-factor interactions


def _words(value: Any) -> Any:
    words = value.split() if isinstance(value, str) else value
    if not isinstance(words, list | tuple) or not all(isinstance(word, str) for word in words):
        raise ValueError("write one word per variable, such as 'a b c abc'")
    return check_generators(words)


Generators = Annotated[
    tuple[str, ...], BeforeValidator(_words), WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}})
]


class Fractional(Method):
    """A two-level fractional factorial design."""

    generators: Generators | None = Field(
        default=None, description="One word per variable that can vary, such as 'a b c abc' or 'a b -ab'."
    )
    resolution: int | None = Field(
        default=None, ge=3, strict=True, description="The least resolution; 4 unless generators are given."
    )

    @model_validator(mode="after")
    def _one_way_only(self) -> Self:
        if self.generators is not None and self.resolution is not None:
            raise ValueError("give either generators or resolution, not both")
        return self

    def size(self, space: Space) -> int:
        return within_limit("fractional", 2 ** len(base_factors(self._generators(space))))

    def sample(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        self.size(space)
        return from_coded(space, doe.fractional_factorial(self._generators(space)))

    def _generators(self, space: Space) -> tuple[str, ...]:
        factors = count_factors(space, "fractional", fewest=1, levels=2)
        if self.generators is None:
            return find_generators(factors, self.resolution or _DEFAULT_RESOLUTION)
        if len(self.generators) != factors:
            raise ValueError(
                f"generators needs a word per variable that can vary: {factors}, not {len(self.generators)}"
            )
        return self.generators
