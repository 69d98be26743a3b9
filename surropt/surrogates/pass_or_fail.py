"""Models an output that is 1 or 0 as the sign of a smooth hidden function, so that the edge between them can be sharp.

This is Gaussian process classification by expectation propagation: Rasmussen and Williams, "Gaussian Processes for
Machine Learning", section 3.6.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.surrogates.base import TrainingData

THRESHOLD = 0.5
_LENGTHS = (0.15, 0.4, 1.0, 2.5)  # to choose from, over the diagonal of the unit cube
_BLURS = (1e-3, 0.2)  # noise on the hidden function: next to none, or enough for a solver that fails at random
_MOST_POINTS = 150  # each sweep of each candidate costs their cube
_SWEEPS = 25  # a fixed number, so that the time is known
_DAMPING = 0.5  # all sites are updated at once, which needs damping
_LEAST_SCORE = 1e-6  # the deviation of a prediction divides by the score
_GREATEST_SCORE = 30  # a normal density underflows soon beyond this


class PassOrFail:
    """The surrogate that the search gives to a constrained quantity of zeros and ones."""

    def fit(self, data: TrainingData) -> PassChance:
        rows = _informative_rows(data)
        x, signs = data.x[rows], np.where(data.y[rows] > THRESHOLD, 1.0, -1.0)
        diagonal = math.sqrt(x.shape[1])
        fits = [
            _expectation_propagation(x, signs, data.categories, length * diagonal, blur)
            for length in _LENGTHS
            for blur in _BLURS
        ]
        return max(fits, key=lambda fit: fit[1])[0]


class HiddenFunction:
    """The surrogate of such an output under scatter. It models the hidden function, which is positive for a 1."""

    def fit(self, data: TrainingData) -> Hidden:
        return Hidden(PassOrFail().fit(data))


@dataclass(frozen=True)
class Hidden:
    chance: PassChance

    def predict(self, x: Array) -> tuple[Array, Array]:
        mean, variance, _ = self.against(x[:0])(x)
        return mean, np.sqrt(variance)

    def against(self, others: Array) -> Callable[[Array], tuple[Array, Array, Array]]:
        """As `KrigingModel.against`."""
        model = self.chance

        def moments(x: Array) -> tuple[Array, Array, Array]:
            ours, theirs = (_correlations(z, model.x, model.categories, model.length) for z in (x, others))
            explained, prior = ours @ model.root, _correlations(x, others, model.categories, model.length)
            variance = np.maximum(1 - (explained**2).sum(axis=1), 0)
            return ours @ model.weights, variance, prior - explained @ (theirs @ model.root).T

        return moments


@dataclass(frozen=True)
class PassChance:
    """The hidden function has the mean `k @ weights` and the variance `1 - |k @ root|^2`, for correlations `k`."""

    x: Array
    categories: Indices
    length: float
    blur: float
    weights: Array
    root: Array

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The chance of a 1, and the deviation with which a normal variable of that mean is as often above 0.5."""
        from scipy.special import ndtr

        mean, variance, _ = Hidden(self).against(x[:0])(x)
        score = mean / np.sqrt(variance + self.blur**2)
        score = np.where(np.abs(score) < _LEAST_SCORE, _LEAST_SCORE, score)
        chance = ndtr(score)
        return chance, (chance - THRESHOLD) / score


def _informative_rows(data: TrainingData) -> Indices:
    """Of many runs: half are those nearest to the edge, and half are spread over the rest."""
    from scipy.spatial import KDTree

    passed = data.y > THRESHOLD
    if len(passed) <= _MOST_POINTS:
        return np.arange(len(passed))
    to_other_kind = np.empty(len(passed))
    for kind in (passed, ~passed):
        to_other_kind[kind] = KDTree(data.x[~kind]).query(data.x[kind])[0]
    order, half = np.argsort(to_other_kind), _MOST_POINTS // 2
    return np.concatenate([order[:half], order[np.linspace(half, len(order) - 1, half).astype(int)]])


def _correlations(a: Array, b: Array, categories: Indices, length: float) -> Array:
    """Matérn 5/2, shape (len(a), len(b)). Two different choices are as far apart as the ends of a range."""
    from scipy.spatial.distance import cdist

    squared = cdist(a, b, "sqeuclidean", w=categories == 0)
    for column in np.flatnonzero(categories):
        squared += np.abs(a[:, column, None] - b[:, column]) > 0.5 / categories[column]
    reach = np.sqrt(5 * squared) / length
    return (1 + reach + reach**2 / 3) * np.exp(-reach)


def _expectation_propagation(
    x: Array, signs: Array, categories: Indices, length: float, blur: float
) -> tuple[PassChance, float]:
    """The model, and the log chance that it gives to each run's result when that run is left out, summed."""
    from scipy.linalg import solve_triangular
    from scipy.special import log_ndtr

    prior = _correlations(x, x, categories, length)
    precisions, shifts = np.zeros(len(x)), np.zeros(len(x))  # of the normal site that stands in for each result
    for _ in range(_SWEEPS):
        # The posterior, with S the sites' precisions: LLᵀ = I + S½KS½ and root = S½L⁻ᵀ, each (n, n).
        scales = np.sqrt(precisions)
        factor = np.linalg.cholesky(np.eye(len(x)) + scales[:, None] * prior * scales)
        root = solve_triangular(factor, np.diag(scales), lower=True).T
        weights = shifts - root @ (root.T @ (prior @ shifts))
        mean = prior @ weights
        variance = np.maximum(1 - ((prior @ root) ** 2).sum(axis=1), 1e-12)

        # The cavity is a point's posterior without its own site (equation 3.56). All of these have shape (n,).
        cavity_variance = 1 / np.maximum(1 / variance - precisions, 1.0)
        cavity_mean = cavity_variance * (mean / variance - shifts)
        # The moments of the cavity times the probit likelihood (equation 3.58).
        width = np.sqrt(cavity_variance + blur**2)
        score = np.clip(signs * cavity_mean / width, -_GREATEST_SCORE, _GREATEST_SCORE)
        hazard = np.exp(-(score**2) / 2 - log_ndtr(score)) / math.sqrt(2 * math.pi)
        matched_mean = cavity_mean + signs * cavity_variance * hazard / width
        matched_variance = cavity_variance * (1 - cavity_variance * hazard * (score + hazard) / width**2)

        # Each site moves towards the one that gives those moments (equation 3.59).
        precisions += _DAMPING * (np.maximum(1 / matched_variance - 1 / cavity_variance, 0) - precisions)
        shifts += _DAMPING * (matched_mean / matched_variance - cavity_mean / cavity_variance - shifts)
    return PassChance(x, categories, length, blur, weights, root), float(log_ndtr(score).sum())
