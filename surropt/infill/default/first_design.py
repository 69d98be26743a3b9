"""The default search's own first design: the centre of the box, and a few runs round it."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.core.space import Space

_REACH = 0.18
_SHARE = 0.5


def size_near_start(dimension: int, budget: int) -> int:
    return 1 + min(max(min(dimension, 3), round(_SHARE * dimension)), max(3, budget // 6))


def near_start(space: Space, start: Array, spread: Array, rng: np.random.Generator) -> Array:
    """As many points as `spread` has, along orthogonal directions from `start`. Unordered choices stay as spread."""
    count, dimension = spread.shape
    directions = np.linalg.qr(rng.standard_normal((dimension, dimension)))[0][:count] * np.sqrt(dimension)
    steps = np.clip(directions, -1.5, 1.5) * np.maximum(_REACH, 0.6 / np.maximum(space.levels, 1) * (space.levels > 0))
    points = start + steps
    points = np.where((points < 0) | (points > 1), start - steps, points)
    return space.snap(np.where(space.categories > 0, spread, points))
