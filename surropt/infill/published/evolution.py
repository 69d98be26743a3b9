"""The Pareto set of a cheap function of the design, such as a model."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.core.farthest import farthest_rows
from surropt.core.region import allowed_points, distinct
from surropt.core.results.pareto import is_nondominated
from surropt.core.space import Space

# From points, objectives of shape (n, k) to be minimised. A point that is ruled out has infinite ones.
Objectives = Callable[[Array], Array]
_FEWEST_PARENTS = 12


def evolve(
    space: Space, function: Objectives, seeds: Array, rng: np.random.Generator, size: int = 200, generations: int = 30
) -> tuple[Array, Array]:
    """Points and their objectives. Each generation mutates and mixes designs spread along the best fronts so far."""
    x = distinct(np.vstack([seeds[space.allowed(seeds)], allowed_points(space, 5 * size, rng)]))
    y = function(x) if len(x) else np.empty((0, 1))
    for generation in range(generations):
        if not len(elite := _elite(y)):
            return x[:0], y[:0]
        parents = x[elite[spread_out(y[elite], size // 2)]]
        new = space.snap(_offspring(parents, size, 0.3 * 0.02 ** (generation / generations), rng))
        if len(new := new[space.allowed(new)]):
            x, y = np.vstack([x[elite], new]), np.vstack([y[elite], function(new)])
    x, y = x[front := is_nondominated(y)], y[front]
    _, first = np.unique(y, axis=0, return_index=True)
    return x[first], y[first]


def spread_out(y: Array, count: int, taken: Array | None = None) -> Indices:
    """Up to `count` rows: the best in each objective first, then each as far as possible from those before."""
    low, extent = y.min(axis=0), np.where(np.ptp(y, axis=0) > 0, np.ptp(y, axis=0), 1.0)
    scaled, gaps = (y - low) / extent, np.full(len(y), np.inf)
    for point in () if taken is None else (taken - low) / extent:
        gaps = np.minimum(gaps, ((scaled - point) ** 2).sum(axis=1))
    ends = list(dict.fromkeys(y.argmin(axis=0))) if np.isinf(gaps).all() else []
    return farthest_rows(gaps, lambda row: ((scaled - scaled[row]) ** 2).sum(axis=1), min(count, len(y)), ends)


def _elite(y: Array) -> Indices:
    """The front, and further ones until there are enough to breed from."""
    kept = np.zeros(len(y), bool)
    while kept.sum() < min(_FEWEST_PARENTS, len(y)):
        kept[np.flatnonzero(~kept)[is_nondominated(y[~kept])]] = True
    return np.flatnonzero(kept & np.isfinite(y).all(axis=1))


def _offspring(parents: Array, count: int, reach: float, rng: np.random.Generator) -> Array:
    own = parents[np.arange(count) % len(parents)]
    mates = parents[rng.integers(len(parents), size=(count, 6))]
    near = mates[np.arange(count), np.abs(mates - own[:, None]).sum(axis=2).argmin(axis=1)]
    mixed = own + (rng.random((count, 1)) < 0.4) * rng.uniform(-0.5, 1, (count, 1)) * (near - own)
    moving = rng.random(own.shape) < rng.choice([1.0, 1.5 / own.shape[1]], (count, 1))
    steps = reach * np.exp(rng.normal(0, 1.2, (count, 1))) * rng.standard_normal(own.shape)
    return distinct(mixed + moving * steps)
