"""Sobol indices on the model: the share of a value's variance that each random input causes.

The first-order index is Var E[Y | Xᵢ] / Var Y, and the total one is E Var[Y | all but Xᵢ] / Var Y. They are estimated
by the formulas of Saltelli and Jansen. Correlated inputs are drawn conditionally, as in Kucherenko, Tarantola and
Annoni, "Estimation of global sensitivity indices for models with dependent variables". An input's first-order index
then includes what its partners do, and its total index leaves that out.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular

from surropt.core.arrays import Array
from surropt.core.distributions import Randomness
from surropt.core.formulas.statistics import Statistic
from surropt.uncertainty.intervals import plausible_columns
from surropt.uncertainty.propagation import Propagation
from surropt.uncertainty.sampling import Mixture

ROUND_OFF = 1e-13  # a value that varies by no more than this share of its size is constant
_POINTS = 40_000  # model predictions in all; every draw computes them again
_FEWEST_SAMPLES = 32  # in a batch, however many random inputs there are
_FULL_SAMPLES_WIDTH = 20  # numbers in one prediction; a wider model gets fewer samples in proportion
_BATCHES = 8  # independent sets of samples, whose spread shows the sampling error


def sobol_indices(
    propagation: Propagation, design: Array, statistics: Sequence[Statistic], draws: int, rng: np.random.Generator
) -> list[Array]:
    """For what each statistic is taken of, shape (1 + draws, 2, elements, random inputs): first-order, then total.

    Row 0 is on the model's mean. The others are on its draws, with a draw of the sampling error.
    """
    count, randomness = propagation.random_count, propagation.problem.randomness
    size = _POINTS // ((2 + 2 * count) * _BATCHES * max(1, propagation.width // _FULL_SAMPLES_WIDTH))
    size = max(2 ** int(np.log2(max(size, 1))), _FEWEST_SAMPLES)
    pairs = np.vstack([Mixture.plain(2 * count).sample(size, rng).scores for _ in range(_BATCHES)])
    scores = _pick_and_freeze(randomness, *np.hsplit(pairs, 2))
    builds = propagation.builds(design[None], scores.reshape(-1, count))
    found: list[list[Array]] = [[] for _ in statistics]
    errors = []
    for row, columns in enumerate(plausible_columns(propagation.emulator, builds.x, rng, draws)):
        values = propagation.values(builds, columns)
        for own, statistic in zip(found, statistics, strict=True):
            table = propagation.sampled(statistic, values, len(scores), len(pairs))
            own.append(_indices(table))
            if row == 0:
                by_batch = [_indices(batch) for batch in np.split(table, _BATCHES, axis=2)]
                errors.append(np.std(by_batch, axis=0, ddof=1) / np.sqrt(_BATCHES))
    tables = [np.array(own) for own in found]
    for table, error in zip(tables, errors, strict=True):
        table[1:] += error * rng.standard_t(_BATCHES - 1, table[1:].shape)
    return [np.clip(table, 0, 1) for table in tables]


def _pick_and_freeze(randomness: Randomness, a: Array, b: Array) -> Array:
    """Shape (2 + 2r, n, r): A, B, B with each input taken from A, and A with each input drawn again given the rest."""
    factor = randomness.factor
    correlation = factor @ factor.T
    precision = np.linalg.inv(correlation)
    first, second = a @ factor.T, b @ factor.T  # correlated scores, each (n, r)
    sharing_one = [second + np.outer((first - second)[:, i], correlation[i]) for i in range(len(factor))]
    residual_change = (second - first) @ precision / precision.diagonal()
    sharing_rest = [first + residual_change * unit for unit in np.eye(len(factor))]
    to_independent = solve_triangular(factor, np.eye(len(factor)), lower=True).T
    return np.array([first, second, *sharing_one, *sharing_rest]) @ to_independent


def _indices(table: Array) -> Array:
    """From values of shape (2 + 2r, k, n) to shape (2, k, r)."""
    known = np.isfinite(table[:2])
    mean = np.sum(table[:2], axis=(0, 2), keepdims=True, where=known) / known.sum(axis=(0, 2), keepdims=True)
    table = np.nan_to_num(table - mean, posinf=0.0, neginf=0.0)
    reach = np.abs(table).max(axis=(0, 2), keepdims=True)
    table = table / np.where(reach > ROUND_OFF * np.abs(mean), reach, np.inf)  # so that no square overflows
    a, b = table[:2]
    sharing_one, sharing_rest = np.split(table[2:], 2)  # each (r, k, n)
    variance = table[:2].var(axis=(0, 2)) + 1e-300
    first = (a * (sharing_one - b)).mean(axis=2)  # Saltelli's estimate of Var E[Y | Xᵢ]
    total = ((a - sharing_rest) ** 2).mean(axis=2) / 2  # Jansen's of E Var[Y | all but Xᵢ]
    return np.array([first.T, total.T]) / variance[:, None]
