"""Minimises without derivatives, as Lee and Song do."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import differential_evolution

from surropt.core.arrays import Array, Mask

# These four trade time for thoroughness: each trial costs a factorisation.
_POPULATION = 24
_START_GENERATIONS = 5  # few, since the pattern search goes on from their result
_SUBSET_GENERATIONS = 30
_MOST_SWEEPS = 40

_LEAST_GAIN = 1e-6  # of the cost; a smaller one may be round-off
_MOST_ENUMERATED = 10  # items: their 1,024 subsets cost little more than the genetic algorithm's trials


def pattern_search(
    cost: Callable[[Array], float], start: Array, bounds: Array, mesh: float = 1.0, tolerance: float = 0.03
) -> Array:
    """Polls each axis both ways. The mesh doubles after a sweep of gains throughout, and halves after one with none."""
    best = np.clip(start, *bounds.T)
    least, axes = cost(best), np.flatnonzero(bounds[:, 0] < bounds[:, 1])
    for _ in range(_MOST_SWEEPS):
        gains = 0
        for axis in axes:
            for step in (mesh, -mesh):
                trial = best.copy()
                trial[axis] = np.clip(best[axis] + step, *bounds[axis])
                if trial[axis] == best[axis]:
                    continue
                found = cost(trial)
                if found < least - _LEAST_GAIN * abs(least):
                    best, least, gains = trial, found, gains + 1
                    break
        if gains == len(axes):
            mesh *= 2.0
        elif gains == 0:
            mesh *= 0.5
        if mesh < tolerance:
            break
    return best


def genetic_start(cost: Callable[[Array], float], seeds: Array, bounds: Array, rng: np.random.Generator) -> Array:
    """The fittest of a population that is scattered round `seeds` and bred for a few generations."""
    scattered = seeds[rng.integers(len(seeds), size=_POPULATION)] + rng.standard_normal((_POPULATION, len(bounds)))
    population = np.clip(np.vstack([seeds, scattered[len(seeds) :]]), *bounds.T)
    return differential_evolution(cost, bounds, init=population, maxiter=_START_GENERATIONS, polish=False, seed=rng).x


def best_subset(cost: Callable[[Mask], float], size: int, rng: np.random.Generator) -> Mask:
    """Of up to ten items every subset is tried. Beyond that, a binary genetic algorithm that keeps its best."""
    if size <= _MOST_ENUMERATED:
        binary_digits = (np.arange(2**size)[:, None] >> np.arange(size)) & 1  # (subsets, size)
        return min(binary_digits.astype(bool), key=cost)
    population = rng.random((_POPULATION, size)) < np.linspace(0, 1, _POPULATION)[:, None]
    costs = np.array([cost(member) for member in population])
    for _ in range(_SUBSET_GENERATIONS):
        # Each parent is the better of two random members.
        first, second = rng.integers(_POPULATION, size=(2, 2, _POPULATION))
        mothers, fathers = population[np.where(costs[first] < costs[second], first, second)]
        crossed = np.where(rng.random(mothers.shape) < 0.5, mothers, fathers)
        mutations = rng.random(mothers.shape) < 1 / size
        children = crossed ^ mutations
        population, costs = np.vstack([population, children]), np.append(costs, [cost(child) for child in children])
        kept = np.argsort(costs, kind="stable")[:_POPULATION]
        population, costs = population[kept], costs[kept]
    return population[0]
