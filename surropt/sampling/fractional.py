"""Two-level fractional factorial designs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from string import ascii_lowercase
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from surropt.core import limits
from surropt.core.arrays import Array
from surropt.core.errors import shorten
from surropt.core.methods.options import Method
from surropt.core.space import Space
from surropt.sampling import doe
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


def base_factors(generators: Sequence[str]) -> list[str]:
    """The generators that are single letters, without their signs."""
    unsigned = [word.removeprefix("-") for word in generators]
    return [letters for letters in unsigned if len(letters) == 1]


def check_generators(generators: Sequence[str]) -> tuple[str, ...]:
    """The words in lower case and without plus signs. Raises `ValueError` unless they define distinct columns."""
    words = tuple(word.lower().removeprefix("+") for word in generators)
    base = base_factors(words)
    if not base or base != list(ascii_lowercase[: len(base)]):
        raise ValueError("the single letters among the generators must be a, b, c and so on, in that order")
    seen: dict[frozenset[str], str] = {}
    for word in words:
        letters = word.removeprefix("-")
        if not re.fullmatch(f"[a-{base[-1]}]+", letters) or len(set(letters)) < len(letters):
            raise ValueError(f"the generator '{shorten(word)}' is no product of distinct letters from {' '.join(base)}")
        product = frozenset(letters)
        if product in seen:
            raise ValueError(f"the generators '{seen[product]}' and '{word}' would make two variables move as one")
        seen[product] = word
    return words


def find_generators(factors: int, resolution: int) -> tuple[str, ...]:
    """A small fraction of at least this resolution, and of a higher one if that takes no more runs.

    The libraries' `fracfact_by_res` is not used, because it can return a lower resolution than it was asked for.
    """
    resolution = min(resolution, factors + 1)  # that of the full factorial
    for base in range(factors.bit_length(), limits.DESIGN_POINTS.bit_length()):
        found = _greedy_generators(factors, base, resolution)
        if found is None:
            continue
        for higher in range(resolution + 1, factors + 1):
            better = _greedy_generators(factors, base, higher)
            if better is None:
                break
            found = better
        return found
    raise ValueError(
        f"no fraction of this resolution in {factors} variables was found within the limit of "
        f"{limits.DESIGN_POINTS:,} points; lower the resolution"
    )


def _greedy_generators(factors: int, base: int, resolution: int) -> tuple[str, ...] | None:
    """Generators on `base` letters that have this resolution, or None if the greedy choice finds none.

    A product of letters is a bit mask. `columns_needed` says how many of the columns so far must be multiplied to
    give each product. The next column is the first product that needs `resolution - 1` or more.
    """
    products = np.arange(2**base)
    columns_needed = np.sum([(products >> bit) & 1 for bit in range(base)], axis=0)
    words = list(ascii_lowercase[:base])
    while len(words) < factors:
        product = int(np.argmax(columns_needed >= resolution - 1))
        if not product:
            return None
        words.append("".join(ascii_lowercase[bit] for bit in range(base) if product >> bit & 1))
        columns_needed = np.minimum(columns_needed, columns_needed[products ^ product] + 1)
    return tuple(words)
