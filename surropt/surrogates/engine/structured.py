"""Kernels built from one-variable parts. They learn from far fewer points when variables interact little."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import squareform
from scipy.special import expit

from surropt.core.arrays import Array
from surropt.surrogates.engine.kernels import (
    LOG_LENGTH_BOUNDS,
    RADIAL_PROFILES,
    Pullback,
    Radial,
    column_distances,
    offsets,
    pair_distances,
)

_LOGIT_BOUNDS = (-14.0, 6.0)  # a column may all but vanish; ρ stays below 1, since the gradient divides by 1 − ρ + ρk
_LOG_WEIGHT_BOUNDS = (-12.0, 18.0)  # either the joint part or a single one may all but vanish


@dataclass(frozen=True)
class Anova:
    """The product over columns of 1 - ρ + ρ k, where k is that column's own correlation.

    Multiplied out, it has a term for every set of columns, weighted by the product of their ρ. With small ρ
    the response is a sum of one-variable effects; with ρ near 1 all variables interact.
    Theta is the log length scales, then the logits of ρ.
    """

    profile: str
    categories: tuple[int, ...]

    @property
    def bounds(self) -> Array:
        return np.repeat([LOG_LENGTH_BOUNDS, _LOGIT_BOUNDS], len(self.categories), axis=0)

    def start(self, length: float) -> Array:
        return np.repeat([math.log(length), -math.log(len(self.categories))], len(self.categories))

    def between(self, theta: Array, a: Array, b: Array) -> Array:
        lengths, logits = theta.reshape(2, -1)
        product = np.ones((len(a), len(b)))
        for distance, length, share in zip(
            column_distances(a, b, self.categories), np.exp(lengths), expit(logits), strict=True
        ):
            product *= 1 - share * (1 - RADIAL_PROFILES[self.profile]((distance / length) ** 2)[0])
        return product

    def differentiable(self, x: Array) -> Callable[[Array], tuple[Array, Pullback]]:
        squared = pair_distances(x, self.categories) ** 2  # (d, pairs), as are `scaled` and `factors`

        def correlate(theta: Array) -> tuple[Array, Pullback]:
            lengths, logits = theta.reshape(2, -1, 1)
            scaled, share = squared * np.exp(-2 * lengths), expit(logits)
            value, slope = RADIAL_PROFILES[self.profile](scaled)
            factors = 1 - share * (1 - value)
            product = factors.prod(axis=0)

            def pullback(weights: Array) -> Array:
                # The derivative of the product in one factor is the product of the others. Each pair counts twice.
                others = 2 * squareform(weights, checks=False) * product / factors
                by_length = -2 * share[:, 0] * np.einsum("jm,jm,jm->j", others, slope, scaled)
                by_logit = (1 - share[:, 0]) * np.einsum("jm,jm->j", others, factors - 1)
                return np.concatenate([by_length, by_logit])

            return squareform(product) + np.eye(len(x)), pullback

        return correlate

    def slopes(self, theta: Array, point: Array, x: Array) -> tuple[Array, Array]:
        """The correlations of one point with `x`, shape (n,), and their derivatives in that point, shape (n, d)."""
        lengths, logits = theta.reshape(2, -1)
        scaled, share = offsets(point, x, self.categories) * np.exp(-lengths), expit(logits)
        value, slope = RADIAL_PROFILES[self.profile](scaled**2)
        factors = 1 - share * (1 - value)
        product = factors.prod(axis=1)
        return product, product[:, None] / factors * share * slope * 2 * scaled * np.exp(-lengths)


@dataclass(frozen=True)
class Additive:
    """A weighted mean of one radial correlation of all columns and one of each column alone.

    k = (k_joint + Σ wⱼ kⱼ) / (1 + Σ wⱼ).
    Theta is the joint part's log length scales, the single parts', and the logs of their weights against it.
    """

    profile: str
    categories: tuple[int, ...]

    @property
    def bounds(self) -> Array:
        return np.repeat([LOG_LENGTH_BOUNDS, LOG_LENGTH_BOUNDS, _LOG_WEIGHT_BOUNDS], len(self.categories), axis=0)

    def start(self, length: float) -> Array:
        count = len(self.categories)
        return np.concatenate([self._joint.start(length * math.sqrt(count)), np.repeat([math.log(length), 0.0], count)])

    def between(self, theta: Array, a: Array, b: Array) -> Array:
        joint, lengths, weights = theta.reshape(3, -1)
        total = self._joint.between(joint, a, b)
        for distance, length, weight in zip(
            column_distances(a, b, self.categories), np.exp(lengths), np.exp(weights), strict=True
        ):
            total += weight * RADIAL_PROFILES[self.profile]((distance / length) ** 2)[0]
        return total / (1 + np.exp(weights).sum())

    def differentiable(self, x: Array) -> Callable[[Array], tuple[Array, Pullback]]:
        squared = pair_distances(x, self.categories) ** 2  # (d, pairs)
        correlate_jointly = self._joint.differentiable(x)

        def correlate(theta: Array) -> tuple[Array, Pullback]:
            joint, lengths, log_weights = theta.reshape(3, -1)
            total = 1 + np.exp(log_weights).sum()
            shares, scaled = np.exp(log_weights) / total, squared * np.exp(-2 * lengths[:, None])
            whole, pull_joint = correlate_jointly(joint)
            value, slope = RADIAL_PROFILES[self.profile](scaled)
            mixed = squareform(whole, checks=False) / total + shares @ value

            def pullback(weights: Array) -> Array:
                pairs = 2 * squareform(weights, checks=False)
                by_length = -2 * shares * ((slope * scaled) @ pairs)
                by_weight = shares * ((value - mixed) @ pairs)
                return np.concatenate([pull_joint(weights) / total, by_length, by_weight])

            return squareform(mixed) + np.eye(len(x)), pullback

        return correlate

    @property
    def _joint(self) -> Radial:
        return Radial(self.profile, self.categories)
