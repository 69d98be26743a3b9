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
from surropt.surrogates.engine.model import LEAST_PRECISION, KrigingModel, Moments

# Normal priors on the link. A "move" is a shift in units of `_LIKELY_SHIFT`, and so has a standard normal prior.
_LIKELY_SHIFT = 0.03  # of each range
_FACTOR_SPREAD = 0.7  # of the usual factor, which gives both levels the same deviation
_LOG_VARIANCE_CENTRE = -4  # the discrepancy is expected to be small beside the standardised response
_LOG_VARIANCE_SPREAD = 5  # but it may be of nearly any size

_LINK_BOUNDS = (-5, 5)  # of the factor over the usual one, and of each move: far out in their priors
_LOG_VARIANCE_BOUNDS = (-25, 12)  # from an exact link to one that explains nothing
_LOG_NUGGET_BOUNDS = (-28, 1)  # from round-off to more noise than response
_EXACT_LOG_NUGGET = -22  # a start without noise

_STEP = 1e-5  # of the central differences of the cheaper model's mean, in the unit cube
_START_RIDGE = 0.02  # holds the least-squares link near "usual factor, no shift" where the data do not fix it
_START_STEPS = 8  # of that least-squares fit, which only has to come near
_BLOCK_ROWS = 2000  # points predicted at once, which bounds the memory
_LEAST_VARIANCE = 1e-18  # round-off may make a posterior variance negative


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
        blocks = [self._alone(block)[:2] for block in np.array_split(x, 1 + len(x) // _BLOCK_ROWS)]
        mean, variance = np.concatenate(blocks, axis=1)
        return self.offset + self.scale * mean, self.scale * np.sqrt(np.maximum(variance, _LEAST_VARIANCE))

    def mean(self, x: Array) -> Array:
        return self.predict(x)[0]

    def against(self, others: Array) -> Moments:
        """As `KrigingModel.against`. The kernel K includes the cheaper model's posterior covariance."""
        count, solution = len(self.x), self.solution
        prior = self._prior(np.vstack([self.x, others]))  # its covariances have shape (p, n + others)
        _, _, others_covariance = prior(others)
        _, others_whitened, others_error = solution.explain(others_covariance[:, :count], np.ones((len(others), 1)))

        def moments(x: Array) -> tuple[Array, Array, Array]:
            mean, variance, covariance = prior(x)
            correction, whitened, trend_error = solution.explain(covariance[:, :count], np.ones((len(x), 1)))
            # K** − VᵀV + UᵀU: its diagonal at x, (p,), and its block between x and the others, (p, others).
            variance = variance - (whitened**2).sum(axis=0) + trend_error[0] ** 2
            shared = covariance[:, count:] - whitened.T @ others_whitened + trend_error.T @ others_error
            return mean + correction, variance, shared

        return moments

    def leave_one_out(self) -> tuple[Array, Array]:
        precision = np.maximum(self.solution.precision_diagonal(), LEAST_PRECISION)
        return self.offset + self.scale * (self.y - self.solution.weights / precision), self.scale / np.sqrt(precision)

    def condition(self, x: Array, y: Array) -> Linked:
        return dataclasses.replace(self, x=np.vstack([self.x, x]), y=np.append(self.y, (y - self.offset) / self.scale))

    @cached_property
    def _alone(self) -> Moments:
        return self.against(self.x[:0])

    def _prior(self, others: Array) -> Moments:
        """Before this level's runs, the mean is factor × below, and the covariance factor² × below's + σ²k."""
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
        unshifted_mean, _ = self._cheaper_mean(np.zeros(len(self._axes)))
        self._usual_factor = 1 / max(float(unshifted_mean.std()), 1e-6)
        self._link, self._misfit = self._least_squares()
        shifted = x + self._link[1:] @ self._axes * _LIKELY_SHIFT
        _, _, self._inherited = below.against(shifted)(shifted)  # the cheaper model's posterior covariance, (n, n)

    @property
    def bounds(self) -> Array:
        link = [_LINK_BOUNDS] * (1 + len(self._axes))
        return np.vstack([self.kernel.bounds, _LOG_VARIANCE_BOUNDS, *link, _LOG_NUGGET_BOUNDS])

    def starts(self, length: float) -> list[Array]:
        """Returns three starts, each with another explanation of the least-squares misfit."""
        log_misfit = math.log(self._misfit + 1e-10)
        choices = (  # the log variance of the discrepancy, and the log nugget
            (log_misfit - 6, _EXACT_LOG_NUGGET),  # the cheaper model's uncertainty explains it
            (log_misfit + 1, _EXACT_LOG_NUGGET),  # the discrepancy does
            (log_misfit - 2, log_misfit - 1),  # noise does
        )
        return [np.hstack([self.kernel.start(length), variance, self._link, nugget]) for variance, nugget in choices]

    def cost_and_gradient(self, parameters: Array) -> tuple[float, Array]:
        theta, variance, factor, moves, nugget = self._unpack(parameters)
        correlation, pullback = self._correlate(theta)
        mean, slopes = self._cheaper_mean(moves)
        # K = factor² × inherited + σ²k + τI, and the data are y − factor × mean.
        cholesky, nugget = factorise(factor**2 * self._inherited + variance * correlation, nugget)
        solution = solve(cholesky, np.ones((len(self.x), 1)), self.y - factor * mean)
        variance_score = (math.log(variance) - _LOG_VARIANCE_CENTRE) / _LOG_VARIANCE_SPREAD
        factor_score = (factor / self._usual_factor - 1) / _FACTOR_SPREAD

        cost = np.log(cholesky.diagonal()).sum() + math.log(abs(solution.triangle[0, 0]))  # log|L| + log|G|
        cost += (len(self.x) - 1) * (0.5 * math.log(2 * math.pi) + math.log(self.scale))
        cost += 0.5 * (solution.squared_residual + variance_score**2 + factor_score**2 + moves @ moves)

        # d cost = sum(W ∘ dK) − αᵀ d(factor × mean) + the priors' slopes, with W = ½(P − ααᵀ), shape (n, n).
        weights = 0.5 * (solution.precision() - np.outer(solution.weights, solution.weights))
        by_theta = variance * pullback(weights)
        by_variance = variance * np.vdot(weights, correlation) + variance_score / _LOG_VARIANCE_SPREAD
        by_factor = (2 * factor * np.vdot(weights, self._inherited) - solution.weights @ mean) * self._usual_factor
        by_factor += factor_score / _FACTOR_SPREAD
        by_moves = moves - factor * slopes @ solution.weights
        by_nugget = nugget * weights.trace()
        return float(cost), np.hstack([by_theta, by_variance, by_factor, by_moves, by_nugget])

    def model(self, parameters: Array) -> tuple[Linked, float]:
        """Returns the model, and the price of the link's parameters, so that evidence compares.

        By Laplace's approximation the price is ½ log|I + JPJᵀ|. J, shape (1 + moves, n), is the change of the mean
        for one prior deviation of each parameter.
        """
        theta, variance, factor, moves, nugget = self._unpack(parameters)
        shift = _LIKELY_SHIFT * moves @ self._axes
        model = Linked(
            self.below, self.x, self.y, self.kernel, theta, variance, nugget, factor, shift, self.offset, self.scale
        )
        mean, slopes = self._cheaper_mean(moves)
        effects = np.vstack([_FACTOR_SPREAD * self._usual_factor * mean, factor * slopes])
        information = np.linalg.eigvalsh(effects @ model.solution.precision() @ effects.T)
        return model, 0.5 * float(np.log1p(np.maximum(information, 0)).sum())

    def _unpack(self, parameters: Array) -> tuple[Array, float, float, Array, float]:
        d = self.x.shape[1]
        factor = float(parameters[d + 1]) * self._usual_factor
        return parameters[:d], math.exp(parameters[d]), factor, parameters[d + 2 : -1], math.exp(parameters[-1])

    def _cheaper_mean(self, moves: Array) -> tuple[Array, Array]:
        """The cheaper model's mean at the shifted points, shape (n,), and its slopes, shape (moves, n)."""
        steps = _STEP * np.vstack([np.zeros(self.x.shape[1]), self._axes, -self._axes])
        probes = (self.x + _LIKELY_SHIFT * moves @ self._axes + steps[:, None]).reshape(-1, self.x.shape[1])
        values = ((self.below.mean(probes) - self.below.offset) / self.below.scale).reshape(len(steps), -1)
        ahead, behind = np.split(values[1:], 2)
        return values[0], (ahead - behind) * _LIKELY_SHIFT / (2 * _STEP)

    def _least_squares(self) -> tuple[Array, float]:
        """Returns the link that fits best, as the relative factor and the moves, and its mean squared error."""

        def misfit(link: Array) -> Array:
            errors = self.y - link[0] * self._usual_factor * self._cheaper_mean(link[1:])[0]
            return np.hstack([errors - errors.mean(), _START_RIDGE * (link[0] - 1), _START_RIDGE * link[1:]])

        start = np.append(1.0, np.zeros(len(self._axes)))
        found = least_squares(misfit, start, bounds=_LINK_BOUNDS, max_nfev=_START_STEPS, diff_step=1e-4)
        return found.x, float(np.mean(found.fun[: len(self.x)] ** 2))
