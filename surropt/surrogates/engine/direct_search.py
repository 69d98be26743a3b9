"""Minimising without derivatives, as Lee and Song do."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import differential_evolution

from surropt.core.arrays import Array, Mask

_POPULATION = 24


def pattern_search(
    cost: Callable[[Array], float], start: Array, bounds: Array, mesh: float = 1.0, tolerance: float = 0.03
) -> Array:
    """Polls each axis both ways. The mesh doubles after a sweep of gains throughout, and halves after one with none."""
    best = np.clip(start, *bounds.T)
    least, axes = cost(best), np.flatnonzero(bounds[:, 0] < bounds[:, 1])
    for _ in range(40):
        gains = 0
        for axis in axes:
            for step in (mesh, -mesh):
                trial = best.copy()
                trial[axis] = np.clip(best[axis] + step, *bounds[axis])
                if trial[axis] != best[axis] and (found := cost(trial)) < least - 1e-6 * abs(least):
                    best, least, gains = trial, found, gains + 1
                    break
        mesh *= 2.0 if gains == len(axes) else 1.0 if gains else 0.5
        if mesh < tolerance:
            break
    return best


def genetic_start(cost: Callable[[Array], float], seeds: Array, bounds: Array, rng: np.random.Generator) -> Array:
    """The fittest of a population that is scattered round `seeds` and bred for a few generations."""
    scattered = seeds[rng.integers(len(seeds), size=_POPULATION)] + rng.standard_normal((_POPULATION, len(bounds)))
    population = np.clip(np.vstack([seeds, scattered[len(seeds) :]]), *bounds.T)
    return differential_evolution(cost, bounds, init=population, maxiter=5, polish=False, seed=rng).x


def best_subset(cost: Callable[[Mask], float], size: int, rng: np.random.Generator) -> Mask:
    """Of up to ten items every subset is tried. Beyond that, a binary genetic algorithm that keeps its best."""
    if size <= 10:
        return min((np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool), key=cost)
    population = rng.random((_POPULATION, size)) < np.linspace(0, 1, _POPULATION)[:, None]
    costs = np.array([cost(member) for member in population])
    for _ in range(30):
        rivals = rng.integers(_POPULATION, size=(2, 2, _POPULATION))
        mothers, fathers = population[np.where(costs[rivals[0]] < costs[rivals[1]], *rivals)]
        children = np.where(rng.random(mothers.shape) < 0.5, mothers, fathers) ^ (rng.random(mothers.shape) < 1 / size)
        population, costs = np.vstack([population, children]), np.append(costs, [cost(child) for child in children])
        kept = np.argsort(costs, kind="stable")[:_POPULATION]
        population, costs = population[kept], costs[kept]
    return population[0]
