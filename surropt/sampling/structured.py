"""What the classical designs share: their factors, their size limit and the way from coded levels to the cube."""

from __future__ import annotations

import math

import numpy as np

from surropt.core import limits
from surropt.core.arrays import Array
from surropt.core.space import Space


def count_factors(space: Space, design: str, fewest: int, levels: int) -> int:
    """How many variables are not pinned. Refuses a space that a design with `levels` levels cannot cover."""
    factors = int((space.levels != 1).sum())
    if factors < fewest:
        needed = "1 variable" if fewest == 1 else f"{fewest} variables"
        raise ValueError(f"{design} needs at least {needed} that can vary, and the study has {factors}")
    for name, choices in zip(space.names, space.categories, strict=True):
        if choices > levels:
            raise ValueError(f"{design} would try only {levels} of the {choices} choices of '{name}'; use lhs instead")
    return factors


def within_limit(design: str, points: int) -> int:
    """Returns `points`, or raises `ValueError` if a design may not have so many."""
    if points > limits.DESIGN_POINTS:
        amount = f"{points:,}" if points < 10**15 else f"about 1e{round(math.log10(points))}"
        raise ValueError(
            f"{design} would have {amount} points, above the limit of {limits.DESIGN_POINTS:,}; use lhs instead"
        )
    return points


def from_coded(space: Space, coded: Array) -> Array:
    """Points in the unit cube, from levels between -1 and 1 for the variables that are not pinned."""
    x = np.full((len(coded), space.dimension), 0.5)
    x[:, space.levels != 1] = (coded + 1) / 2
    return x
