"""Kriging on top of a cheaper model: one step of recursive co-kriging.

    y(x) = constant + factor × below(x + shift) + discrepancy(x)

After Le Gratiet and Garnier, "Recursive co-kriging model for design of computer experiments with multiple levels of
fidelity". The cheaper model's posterior covariance is carried up, so the designs need not be nested. The shift is
Bandler's space mapping: a coarse solver often has the right features in slightly wrong places.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from surropt.core.arrays import Array, Mask
from surropt.surrogates.engine.algebra import Solution, factorise, solve
from surropt.surrogates.engine.kernels import Radial
from surropt.surrogates.engine.likelihood import standardise
from surropt.surrogates.engine.model import KrigingModel, Moments

_LIKELY_SHIFT = 0.03  # of each range
_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Linked:
    """The response is `offset + scale * y`. `variance` and `nugget` are the discrepancy's and the noise's."""

    below: KrigingModel | Linked
    x: Array
    y: Array
    kernel: Radial
    theta: Array
    variance: float
    nugget: float
    factor: float
    shift: Array
    offset: float
    scale: float

    @cached_property
    def solution(self) -> Solution:
        mean, _, covariance = self._prior(self.x)(self.x)
        return solve(factorise(covariance, self.nugget)[0], np.ones((len(self.x), 1)), self.y - mean)

    @property
    def noise(self) -> float:
        return self.scale * math.sqrt(self.nugget)

    def predict(self, x: Array) -> tuple[Array, Array]:
        blocks = [self._alone(block)[:2] for block in np.array_split(x, 1 + len(x) // 2000)]
        mean, variance = np.concatenate(blocks, axis=1)
        return self.offset + self.scale * mean, self.scale * np.sqrt(np.maximum(variance, 1e-18))

    def mean(self, x: Array) -> Array:
        return self.predict(x)[0]

    def against(self, others: Array) -> Moments:
        prior, count, solution = self._prior(np.vstack([self.x, others])), len(self.x), self.solution
        _, explained, unknown = solution.explain(prior(others)[2][:, :count], np.ones((len(others), 1)))

        def moments(x: Array) -> tuple[Array, Array, Array]:
            mean, variance, covariance = prior(x)
            gain, whitened, trend_error = solution.explain(covariance[:, :count], np.ones((len(x), 1)))
            variance = variance - (whitened**2).sum(axis=0) + trend_error[0] ** 2
            return mean + gain, variance, covariance[:, count:] - whitened.T @ explained + trend_error.T @ unknown

        return moments

    def leave_one_out(self) -> tuple[Array, Array]:
        precision = np.maximum(self.solution.precision_diagonal(), 1e-12)
        return self.offset + self.scale * (self.y - self.solution.weights / precision), self.scale / np.sqrt(precision)

    def condition(self, x: Array, y: Array) -> Linked:
        return dataclasses.replace(self, x=np.vstack([self.x, x]), y=np.append(self.y, (y - self.offset) / self.scale))

    @cached_property
    def _alone(self) -> Moments:
        return self.against(self.x[:0])

    def _prior(self, others: Array) -> Moments:
        below = self.below.against(others + self.shift)

        def moments(x: Array) -> tuple[Array, Array, Array]:
            mean, variance, covariance = below(x + self.shift)
            own = self.variance * self.kernel.between(self.theta, x, others)
            return self.factor * mean, self.factor**2 * variance + self.variance, self.factor**2 * covariance + own

        return moments


class LinkLikelihood:
    """The restricted likelihood, with priors on the link. Parameters: theta, log variance, factor, shift, log nugget.

    movable: the columns that may be shifted. The cheaper model's covariance is held at the least-squares shift.
    """

    def __init__(self, below: KrigingModel | Linked, x: Array, y: Array, kernel: Radial, movable: Mask) -> None:
        self.below, self.x, self.kernel = below, x, kernel
        self.offset, self.scale = standardise(y)
        self.y = (y - self.offset) / self.scale
        self._axes = np.eye(x.shape[1])[movable]
        self._correlate = kernel.differentiable(x)
        self._usual_factor = 1 / max(float(self._guide(np.zeros(len(self._axes)))[0].std()), 1e-6)
        self._link, self._misfit = self._least_squares()
        at = x + self._link[1:] @ self._axes * _LIKELY_SHIFT
        self._inherited = below.against(at)(at)[2]

    @property
    def bounds(self) -> Array:
        return np.vstack([self.kernel.bounds, (-25, 12), (-5, 5), *[(-5, 5)] * len(self._axes), (-28, 1)])

    def starts(self, length: float) -> list[Array]:
        """With the cheaper model's doubt explaining the misfit, and with the discrepancy or noise doing so."""
        size = math.log(self._misfit + 1e-10)
        choices = ((size - 6, -22), (size + 1, -22), (size - 2, size - 1))
        return [np.hstack([self.kernel.start(length), variance, self._link, nugget]) for variance, nugget in choices]

    def cost_and_gradient(self, parameters: Array) -> tuple[float, Array]:
        theta, variance, factor, moves, nugget = self._unpack(parameters)
        (correlation, pullback), (mean, slopes) = self._correlate(theta), self._guide(moves)
        cholesky, nugget = factorise(factor**2 * self._inherited + variance * correlation, nugget)
        solution = solve(cholesky, np.ones((len(self.x), 1)), self.y - factor * mean)
        weights = 0.5 * (solution.precision() - np.outer(solution.weights, solution.weights))
        size, surprise = (math.log(variance) + 4) / 5, (factor / self._usual_factor - 1) / 0.7
        cost = np.log(cholesky.diagonal()).sum() + math.log(abs(solution.triangle[0, 0]))
        cost += (len(self.x) - 1) * (0.5 * math.log(2 * math.pi) + math.log(self.scale))
        cost += 0.5 * (solution.squared_residual + size**2 + surprise**2 + moves @ moves)
        by_variance = variance * np.vdot(weights, correlation) + size / 5
        by_factor = (2 * factor * np.vdot(weights, self._inherited) - solution.weights @ mean) * self._usual_factor
        by_link = (by_factor + surprise / 0.7, moves - factor * slopes @ solution.weights)
        return float(cost), np.hstack([variance * pullback(weights), by_variance, *by_link, nugget * weights.trace()])

    def model(self, parameters: Array) -> tuple[Linked, float]:
        """With the price of the link's parameters, by Laplace's approximation, so that evidence compares."""
        theta, variance, factor, moves, nugget = self._unpack(parameters)
        link = (variance, nugget, factor, _LIKELY_SHIFT * moves @ self._axes)
        model = Linked(self.below, self.x, self.y, self.kernel, theta, *link, self.offset, self.scale)
        mean, slopes = self._guide(moves)
        effects = np.vstack([0.7 * self._usual_factor * mean, factor * slopes])
        information = np.linalg.eigvalsh(effects @ model.solution.precision() @ effects.T)
        return model, 0.5 * float(np.log1p(np.maximum(information, 0)).sum())

    def _unpack(self, parameters: Array) -> tuple[Array, float, float, Array, float]:
        d = self.x.shape[1]
        factor = float(parameters[d + 1]) * self._usual_factor
        return parameters[:d], math.exp(parameters[d]), factor, parameters[d + 2 : -1], math.exp(parameters[-1])

    def _guide(self, moves: Array) -> tuple[Array, Array]:
        """The cheaper model's mean at the shifted points, and its slope in each of `moves`."""
        steps = _STEP * np.vstack([np.zeros(self.x.shape[1]), self._axes, -self._axes])
        probes = (self.x + _LIKELY_SHIFT * moves @ self._axes + steps[:, None]).reshape(-1, self.x.shape[1])
        values = ((self.below.mean(probes) - self.below.offset) / self.below.scale).reshape(len(steps), -1)
        ahead, behind = np.split(values[1:], 2)
        return values[0], (ahead - behind) * _LIKELY_SHIFT / (2 * _STEP)

    def _least_squares(self) -> tuple[Array, float]:
        def misfit(link: Array) -> Array:
            errors = self.y - link[0] * self._usual_factor * self._guide(link[1:])[0]
            return np.hstack([errors - errors.mean(), 0.02 * (link[0] - 1), 0.02 * link[1:]])

        found = least_squares(
            misfit, np.append(1.0, np.zeros(len(self._axes))), bounds=(-5, 5), max_nfev=8, diff_step=1e-4
        )
        return found.x, float(np.mean(found.fun[: len(self.x)] ** 2))
