"""Draws weighted samples of the independent standard normal scores behind all random inputs.

A rare event is sampled by the cross-entropy method with a mixture of shifted normals: Kurtz and Song, "Cross-entropy-
based adaptive importance sampling using Gaussian mixture". Shapes: n samples, r scores, c centres of a mixture.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp
from scipy.stats import norm, qmc

from surropt.core.arrays import Array

Margin = Callable[[Array], Array]  # from scores (n, r) to a value (n,) that is negative in the event
_ELITE = 0.15  # the share of samples that leads each level further into the tail
_MOST_LEVELS = 9  # each makes the event about seven times rarer, so this passes 1e-7
_MOST_CENTRES = 6  # each stands for one way to fail, and takes samples from the others
_PER_CENTRE = 12  # elite samples; with fewer a centre would be mostly noise
_UNSHIFTED = 0.1  # the share of a mixture that stays at the origin, which bounds every weight
_WIDE = 0.2  # the share that is widened to find other ways to fail
_WIDE_IN_TWO = 2.2  # its width in two scores; it is less in more, where a wide normal has no mass near 0
_FURTHEST_CENTRE = 7.0  # deviations; an event beyond has a chance below about 1e-12
_K_MEANS_STEPS = 4  # the centres only guide the sampling, so they need not converge


@dataclass(frozen=True)
class Samples:
    """`log_weights` are such that the sum of weight × f(scores) estimates the mean of f."""

    scores: Array
    log_weights: Array

    @cached_property
    def weights(self) -> Array:
        return np.exp(self.log_weights)

    @classmethod
    def joined(cls, batches: list[Samples]) -> Samples:
        log_weights = np.concatenate([batch.log_weights for batch in batches]) - math.log(len(batches))
        return cls(np.vstack([batch.scores for batch in batches]), log_weights)

    def split(self, count: int) -> list[Samples]:
        parts = zip(np.split(self.scores, count), np.split(self.log_weights + math.log(count), count), strict=True)
        return [Samples(*part) for part in parts]


@dataclass(frozen=True)
class Mixture:
    """Normal distributions with `centres` (c, r), isotropic `widths` (c,) and `shares` (c,) that sum to 1."""

    centres: Array
    widths: Array
    shares: Array

    @classmethod
    def plain(cls, count: int) -> Mixture:
        return cls(np.zeros((1, count)), np.ones(1), np.ones(1))

    @classmethod
    def around(cls, centres: Array, shares: Array) -> Mixture:
        """The centres, with the safeguards that keep every region within reach."""
        count = centres.shape[1]
        wide = 1 + (_WIDE_IN_TWO - 1) * min(1.0, math.sqrt(2 / count))
        own = (1 - _UNSHIFTED - _WIDE) * shares / shares.sum() if len(shares) else shares
        all_shares = np.append(own, [_UNSHIFTED, _WIDE])
        widths = np.append(np.ones(len(own)), [1.0, wide])
        return cls(np.vstack([centres, np.zeros((2, count))]), widths, all_shares / all_shares.sum())

    def sample(self, count: int, rng: np.random.Generator) -> Samples:
        """Scrambled Sobol points, in a number that is rounded up to a power of two."""
        dimension = self.centres.shape[1]
        choosers = 1 if len(self.shares) > 1 else 0  # a first column chooses the part of the mixture
        uniform = qmc.Sobol(dimension + choosers, seed=rng).random_base2(math.ceil(math.log2(count)))
        normal = norm.ppf(np.clip(uniform[:, choosers:], 1e-12, 1 - 1e-12))
        parts = np.minimum(np.searchsorted(self.shares.cumsum(), uniform[:, 0]), len(self.shares) - 1)
        scores = self.centres[parts] + self.widths[parts, None] * normal
        squared = ((scores[:, None] - self.centres) ** 2).sum(axis=2) / self.widths**2  # (n, c)
        # A weight is the standard normal density over the mixture's, divided by n. Their factors of 2π cancel.
        log_density = logsumexp(np.log(self.shares) - dimension * np.log(self.widths) - squared / 2, axis=1)
        return Samples(scores, -(scores**2).sum(axis=1) / 2 - log_density - math.log(len(scores)))


def towards(margin: Margin, dimension: int, count: int, rng: np.random.Generator, share: float = 0.0) -> Mixture:
    """A mixture that samples the event well: where the margin is negative, or else its lowest `share`."""
    mixture = Mixture.around(np.empty((0, dimension)), np.empty(0))
    for _ in range(_MOST_LEVELS):
        samples = mixture.sample(count, rng)
        margins = np.nan_to_num(margin(samples.scores), nan=np.inf)
        level = float(np.quantile(margins, _ELITE, method="lower"))
        if share:
            elite = margins <= level
            arrived = samples.weights[elite].sum() <= share
        else:
            elite = margins <= max(level, 0.0)
            arrived = level <= 0
        if not np.isfinite(level) or elite.all():  # the margin is flat, so it shows no way
            break
        mixture = _fitted(samples.scores[elite], samples.log_weights[elite], rng)
        if arrived or np.linalg.norm(mixture.centres, axis=1).max() > _FURTHEST_CENTRE:
            break
    return mixture


def _fitted(scores: Array, log_weights: Array, rng: np.random.Generator) -> Mixture:
    """Centres by weighted k-means. Roots of the weights keep a lesser way to fail from being dropped early."""
    weights = np.exp((log_weights - log_weights.max()) / 2)
    count = int(np.clip(len(scores) // (_PER_CENTRE + 2 * scores.shape[1]), 1, _MOST_CENTRES))
    centres = scores[[weights.argmax()]]
    while len(centres) < count:  # the start of k-means++
        gaps = weights * ((scores[:, None] - centres) ** 2).sum(axis=2).min(axis=1)
        centres = np.vstack([centres, scores[rng.choice(len(scores), p=gaps / gaps.sum())]])
    for _ in range(_K_MEANS_STEPS):
        nearest = ((scores[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)
        members = (nearest[:, None] == np.unique(nearest)) * weights[:, None]  # (n, c); 0 for another centre's
        centres = members.T @ scores / members.sum(axis=0)[:, None]
    return Mixture.around(centres, members.sum(axis=0))
