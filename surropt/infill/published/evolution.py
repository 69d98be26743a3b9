"""An evolutionary search for the Pareto set of a cheap function of the design, such as a model."""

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
_FEWEST_PARENTS = 12  # a smaller front is filled up from the next ones, to keep some variety
_FIRST_GENERATION_FACTOR = 5  # the random first generation is larger, since it alone covers the whole box
_FIRST_STEP = 0.3  # the typical mutation at the start, as a share of each variable's range
_STEP_DECAY = 0.02  # the factor by which it shrinks over the search, from exploring to refining
_STEP_LOG_STD = 1.2  # steps are log-normal, so every generation has some long and some short ones
_MATES = 6  # the nearest of so many random parents is the mate, since distant parts of a front mix badly
_CROSSOVER_CHANCE = 0.4  # the other children only mutate
_CROSSOVER_RANGE = (-0.5, 1)  # of the way to the mate; a step away from it can extend the front
_SPARSE_VARIABLES = 1.5  # half of the children change only so many variables on average, and so can stay on a bound


def evolve(
    space: Space, function: Objectives, seeds: Array, rng: np.random.Generator, size: int = 200, generations: int = 30
) -> tuple[Array, Array]:
    """The Pareto set (n, dimension) and its objectives (n, k), sorted by the first objective.

    Each generation mutates and mixes designs that are spread along the best fronts so far.
    """
    x = distinct(np.vstack([seeds[space.allowed(seeds)], allowed_points(space, _FIRST_GENERATION_FACTOR * size, rng)]))
    y = function(x) if len(x) else np.empty((0, 1))
    for generation in range(generations):
        elite = _elite(y)
        if not len(elite):
            return x[:0], y[:0]
        parents = x[elite[spread_out(y[elite], size // 2)]]
        step = _FIRST_STEP * _STEP_DECAY ** (generation / generations)
        children = space.snap(_offspring(parents, size, step, rng))
        children = children[space.allowed(children)]
        if len(children):
            x, y = np.vstack([x[elite], children]), np.vstack([y[elite], function(children)])
    front = is_nondominated(y)
    x, y = x[front], y[front]
    _, first = np.unique(y, axis=0, return_index=True)
    return x[first], y[first]


def spread_out(y: Array, count: int, taken: Array | None = None) -> Indices:
    """Up to `count` rows of `y` (n, k), each as far as possible from those before it and from the points `taken`.

    If no point is taken yet, the best row in each objective comes first.
    """
    low, extent = y.min(axis=0), np.where(np.ptp(y, axis=0) > 0, np.ptp(y, axis=0), 1.0)
    scaled = (y - low) / extent
    gaps = np.full(len(y), np.inf)  # the squared distance of each row from the nearest chosen point
    if taken is not None:
        for point in (taken - low) / extent:
            gaps = np.minimum(gaps, ((scaled - point) ** 2).sum(axis=1))
    ends = list(dict.fromkeys(y.argmin(axis=0))) if np.isinf(gaps).all() else []
    return farthest_rows(gaps, lambda row: ((scaled - scaled[row]) ** 2).sum(axis=1), min(count, len(y)), ends)


def _elite(y: Array) -> Indices:
    """The rows of the front, and of further fronts until there are enough to breed from."""
    kept = np.zeros(len(y), bool)
    while kept.sum() < min(_FEWEST_PARENTS, len(y)):
        others = np.flatnonzero(~kept)
        kept[others[is_nondominated(y[others])]] = True
    return np.flatnonzero(kept & np.isfinite(y).all(axis=1))


def _offspring(parents: Array, count: int, step: float, rng: np.random.Generator) -> Array:
    """Up to `count` children. The parents take turns, and `step` is the typical length of a mutation."""
    own = parents[np.arange(count) % len(parents)]  # (count, dimension)
    candidates = parents[rng.integers(len(parents), size=(count, _MATES))]  # (count, _MATES, dimension)
    nearest = np.abs(candidates - own[:, None]).sum(axis=2).argmin(axis=1)
    mates = candidates[np.arange(count), nearest]
    crosses = rng.random((count, 1)) < _CROSSOVER_CHANCE
    shares = rng.uniform(*_CROSSOVER_RANGE, (count, 1))
    mixed = np.where(crosses, own + shares * (mates - own), own)

    draws = rng.random(own.shape)
    mutation_rates = rng.choice([1.0, _SPARSE_VARIABLES / own.shape[1]], (count, 1))
    lengths = step * np.exp(rng.normal(0, _STEP_LOG_STD, (count, 1)))
    mutated = mixed + lengths * rng.standard_normal(own.shape)
    return distinct(np.where(draws < mutation_rates, mutated, mixed))
