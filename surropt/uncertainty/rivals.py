"""Other functions that fit the runs as well as the model does. Their answers widen an interval.

A fitted model has settled on one smooth form, though few runs cannot rule out curvature, a kink or a jump. A rival is
a random sum of features from all those families. Each *hypothesis* gives every family a size, often zero, and is
weighted by its marginal likelihood, so a family drops out only when the runs speak against it.
Shapes: n runs, p points, d axes, f features, h hypotheses, c columns.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from surropt.core.arrays import Array
from surropt.core.methods.abilities import offers
from surropt.modelling.blocks import Block, SurrogateBlock
from surropt.surrogates.base import LeavesOneOut
from surropt.surrogates.selection.models import Group

_FEATURES = 96  # random ones in a family
_HYPOTHESES = 256  # with up to `_FULL_RUNS` runs; each costs a factorisation, so more runs get fewer
_FULL_RUNS = 60
_PRESENT = 0.4  # the prior chance of each family but the slopes
_LOG_SIZES = (np.log(0.003), np.log(3.0))  # of a family that is present, against the slopes
_LEAST_NOISE = 1e-4  # against the slopes; solvers print few digits
_OFFSET = 100.0  # the prior variance of the constant, which is all but free
_OPTIMISM = 5.0  # runs for an axis at which a model's errors in cross-validation are half of those on fresh runs
_CHUNK = 2048  # points whose features are held at once
_CRASH_STEPS = 600  # of slice sampling


class _Features:
    """Families of functions of the standardised axes. The first is the slopes, and each has a variance near 1."""

    def __init__(self, runs: Array, rng: np.random.Generator) -> None:
        self._centre, spread = runs.mean(axis=0), runs.std(axis=0)
        self._scales = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-12)
        dimension = runs.shape[1]
        askew = rng.standard_normal((dimension, _FEATURES))
        self._askew = (askew / np.linalg.norm(askew, axis=0)).astype(np.float32)
        self._axes = np.resize(rng.permutation(dimension), _FEATURES)
        self._edges = rng.uniform(-2, 2, (3, _FEATURES)).astype(np.float32)
        self._rates = rng.uniform(0.5, 3, _FEATURES).astype(np.float32)
        usual = self._families(rng.standard_normal((256, dimension)).astype(np.float32))
        self.family = np.concatenate([np.full(own.shape[1], k) for k, own in enumerate(usual)])
        self._means = np.hstack(usual).mean(axis=0)
        self._norms = np.sqrt([own.var(axis=0).sum() for own in usual])[self.family]

    def at(self, x: Array) -> Array:
        """Shape (p, f)."""
        return (self._raw(x) - self._means).astype(float) / self._norms

    def sums(self, x: Array, weights: Array) -> Array:
        """`at(x) @ weights`, in single precision and in chunks, since there are many points."""
        scaled = (weights / self._norms[:, None]).astype(np.float32)
        chunks = [self._raw(x[start : start + _CHUNK]) @ scaled for start in range(0, len(x), _CHUNK)]
        return np.vstack(chunks) - self._means @ scaled

    def _raw(self, x: Array) -> Array:
        return np.hstack(self._families(((x - self._centre) * self._scales).astype(np.float32)))

    def _families(self, z: Array) -> list[Array]:
        askew, straight = z @ self._askew, z[:, self._axes]
        either = np.hstack([askew[:, ::2], straight[:, : _FEATURES // 2]])
        return [
            z,
            (z**2).sum(axis=1, keepdims=True),  # a bowl, which runs at one radius cannot tell from a constant
            z**2,
            askew**2,
            np.abs(straight - self._edges[0]),  # kinks
            np.abs(askew - self._edges[1]),
            (either > self._edges[2]).astype(np.float32),  # jumps
            np.cos(self._rates * either + np.pi * self._edges[0]),
        ]


@dataclass(frozen=True)
class Rivals:
    """`values`, shape (p, draws, c), of functions that pass through a block's runs.

    `credit`, shape (c,), is below 1 where the block predicts left-out runs far better than they do.
    """

    values: Array
    credit: Array

    @classmethod
    def of(cls, block: Block, x: Array, draws: int, rng: np.random.Generator) -> Rivals:
        (runs, own_errors, x), y = _evidence(block, x), results_of(block)
        features, middle = _Features(runs, rng), y.mean(axis=0)
        table, y, count = features.at(runs), y - middle, len(runs)
        sizes = _hypotheses(features.family.max() + 2, int(_HYPOTHESES * min(1, _FULL_RUNS / count)), rng)
        parts = [table[:, features.family == k] for k in range(sizes.shape[1] - 1)]
        kernels = np.array([*(part @ part.T for part in parts), np.eye(count)])
        covariances = np.tensordot(sizes**2, kernels, 1) + _OFFSET
        precisions = np.linalg.inv(covariances)  # (h, n, n)
        alphas = precisions @ y  # (h, n, c)
        misfits = np.maximum((alphas * y).sum(axis=1), 1e-300)
        # The marginal likelihood, with the overall variance integrated out under Jeffreys's prior.
        chances = softmax(-(np.linalg.slogdet(covariances)[1][:, None] + (count - 1) * np.log(misfits)) / 2, axis=0)

        weights, offsets = np.empty((table.shape[1], draws, y.shape[1])), np.empty((draws, y.shape[1]))
        credit = np.ones(y.shape[1])
        for j in range(y.shape[1]):
            chosen = rng.choice(len(sizes), draws, p=chances[:, j])
            scale = np.sqrt(misfits[chosen, j] / rng.chisquare(max(count - 1, 1), draws))
            spread = sizes[chosen][:, features.family].T  # (f, draws)
            # Matheron's rule: a draw of the prior, corrected so that it passes through the runs.
            prior = scale * spread * rng.standard_normal(spread.shape)
            noise = scale * sizes[chosen, -1] * rng.standard_normal((count, draws))
            offset = scale * _OFFSET**0.5 * rng.standard_normal(draws)
            missing = y[:, [j]] - table @ prior - noise - offset
            pulls = np.linalg.solve(covariances[chosen], missing.T[..., None])[..., 0].T
            weights[..., j] = prior + spread**2 * (table.T @ pulls)
            offsets[:, j] = middle[j] + offset + _OFFSET * pulls.sum(axis=0)
            if own_errors is not None:
                errors = chances[:, j] @ (alphas[..., j] / np.diagonal(precisions, axis1=1, axis2=2))
                ratio = np.abs(own_errors[:, j]).mean() / (np.abs(errors).mean() + 1e-300)
                credit[j] = min(1.0, ratio * (1 + (_OPTIMISM / block.runs_per_axis) ** 2))
        values = features.sums(x, weights.reshape(len(weights), -1)).reshape(len(x), draws, -1)
        return cls(values + offsets, credit)


def crash_shares(worked: Array, crashed: Array, x: Array, shares: Array, draws: int, rng: np.random.Generator) -> Array:
    """Shape (draws,): the sum of the `shares` of the points `x` in regions that hold the crashed runs and no others.

    A region is where a random function is positive. Its values at the runs are drawn by elliptical slice sampling,
    for which the arc that keeps every sign is known in closed form.
    """
    runs = np.vstack([worked, crashed])
    signs = np.repeat([-1.0, 1.0], [len(worked), len(crashed)])[:, None]
    features = _Features(runs, rng)
    spread = np.where(features.family == 0, 1.0, 0.3)
    table, noise = features.at(runs) * spread, 0.03
    covariance = table @ table.T + 1 + noise**2 * np.eye(len(runs))
    factor, heights = np.linalg.cholesky(covariance), np.full((len(runs), draws), noise)
    for _ in range(_CRASH_STEPS):
        other = signs * (factor @ rng.standard_normal(heights.shape))
        phases = np.arctan2(other, heights)
        low, high = phases.max(axis=0) - np.pi / 2, phases.min(axis=0) + np.pi / 2
        angle = low + (high - low) * rng.random(draws)
        heights = heights * np.cos(angle) + other * np.sin(angle)
    prior, offset = rng.standard_normal((table.shape[1], draws)), rng.standard_normal(draws)
    missing = signs * heights - table @ prior - offset - noise * rng.standard_normal(heights.shape)
    pulls = np.linalg.solve(covariance, missing)
    return shares @ (features.sums(x, spread[:, None] * (prior + table.T @ pulls)) + offset + pulls.sum(axis=0) > 0)


def _hypotheses(families: int, count: int, rng: np.random.Generator) -> Array:
    """Shape (h, families): their sizes. The last family is noise. The first hypothesis is a plane."""
    sizes = np.exp(rng.uniform(*_LOG_SIZES, (count, families))) * (rng.random((count, families)) < _PRESENT)
    sizes[0] = 0
    sizes[:, 0], sizes[:, -1] = 1, _LEAST_NOISE + sizes[:, -1] / 10
    return sizes


def results_of(block: Block) -> Array:
    """Shape (n, c): the transformed values that it was fitted to."""
    if isinstance(block, Group):
        return block.offsets + block.scales * block.kriging.y
    assert isinstance(block, SurrogateBlock)
    return block.fitted.data.y[:, None]


def _evidence(block: Block, x: Array) -> tuple[Array, Array | None, Array]:
    """A block's runs, its errors on them in cross-validation if it has any, and `x` on the same axes."""
    if isinstance(block, Group):
        kriging = block.kriging
        errors = block.scales * (kriging.y - kriging.leave_one_out()[0])
        return kriging.x, errors, block.inputs(x[:, block.axes])
    assert isinstance(block, SurrogateBlock)
    model, data = block.fitted.model, block.fitted.data
    left_out = model.leave_one_out()[0] if offers(model, LeavesOneOut) else np.empty(0)
    return data.x, (data.y - left_out)[:, None] if len(left_out) == len(data.y) else None, x
