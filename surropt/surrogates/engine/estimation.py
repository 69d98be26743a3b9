"""Finds a kriging model's parameters by gradient search."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.optimize import minimize

from surropt.core.arrays import Array
from surropt.surrogates.engine.likelihood import Likelihood

Penalty = Callable[[Array], tuple[float, Array]]  # added to the cost: its value and gradient

_STEPS = 60  # evaluations of the cost in one descent; each is a factorisation
_TOLERANCE = 0.02  # a slope of the log likelihood below this leaves next to nothing to gain
_LINE_SEARCH_STEPS = 6  # a line search that needs more is only following round-off
_LEAST_RELATIVE_GAIN = 1e-7  # of the cost in one step
_TYPICAL_LENGTH = 0.3  # of the unit cube's diagonal
_START_LENGTHS = (0.1, 0.25, 0.6, 1.5)  # of that diagonal, from short to long
START_NUGGETS = (1e-8, 1e-2)  # next to no noise, and some; no gradient leads from one to the other

_SPARSE_PRICE = 2.0  # in log likelihood, for a variable whose length scale is its range
_IDLE_LOG_LENGTH = 3.0  # beyond 20 ranges a variable has no effect
_IDLE_PULL = 0.2  # a weak pull back from there keeps an unused variable within reach of the gradient
_SPARSE_REBATE = 0.4  # about the price of an idle variable, so that the cost compares with other priors'


@dataclass(frozen=True)
class Family:
    """A normal prior on parameters of one kind.

    Their mean has the standard deviation `spread` about `centre`. Each has the deviation `scatter` about that mean.
    """

    centre: float
    spread: float
    scatter: float


@dataclass(frozen=True)
class Prior:
    """A negative log prior that steadies a fit to few points.

    Theta begins with one block of `dimension` entries per family.

    nugget_pull: the cost of each factor e of nugget, so that noise needs evidence.
    """

    dimension: int
    families: tuple[Family, ...]
    nugget_pull: float = 0.1

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        cost, gradient = self.nugget_pull * parameters[-1], np.zeros(len(parameters))
        gradient[-1] = self.nugget_pull
        for number, family in enumerate(self.families):
            block = slice(number * self.dimension, (number + 1) * self.dimension)
            mean = parameters[block].sum() / self.dimension
            shift = (mean - family.centre) / family.spread
            deviations = (parameters[block] - mean) / family.scatter
            cost += 0.5 * (shift**2 + deviations @ deviations)
            gradient[block] = shift / (family.spread * self.dimension) + deviations / family.scatter
        return cost, gradient


@dataclass(frozen=True)
class SparsePrior:
    """Few variables matter: each pays for the root of its inverse length, so it is cheaper to use one than two."""

    nugget_pull: float

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        log_lengths, log_nugget = parameters[:-1], parameters[-1]
        price = _SPARSE_PRICE * np.exp(-log_lengths / 2)
        idle = _IDLE_PULL * np.maximum(log_lengths - _IDLE_LOG_LENGTH, 0)  # the slope of a quadratic penalty
        idle_cost = (0.5 / _IDLE_PULL) * idle @ idle
        cost = price.sum() + idle_cost - _SPARSE_REBATE * len(price) + self.nugget_pull * log_nugget
        return float(cost), np.append(idle - price / 2, self.nugget_pull)


def typical_length(dimension: int) -> float:
    """Distances in a cube grow as the root of its dimension, and so must length scales."""
    return _TYPICAL_LENGTH * math.sqrt(dimension)


def length_prior(dimension: int, spread: float, scatter: float) -> Prior:
    return Prior(dimension, (Family(math.log(typical_length(dimension)), spread, scatter),))


class Differentiable(Protocol):
    """A cost to minimise. It may have `cost(parameters)`, if that is cheaper without the gradient."""

    @property
    def bounds(self) -> Array: ...

    def cost_and_gradient(self, parameters: Array) -> tuple[float, Array]: ...


@dataclass(frozen=True)
class Estimate:
    parameters: Array
    cost: float


def descend(
    likelihood: Differentiable,
    start: Array,
    penalty: Penalty | None = None,
    steps: int = _STEPS,
    tolerance: float = _TOLERANCE,
) -> Estimate:
    """L-BFGS-B from one start. It stops when no derivative of the cost is above `tolerance`."""
    bounds = likelihood.bounds
    start = np.clip(start, *bounds.T)
    best = Estimate(start, math.inf)
    shrink = 0.0

    def objective(parameters: Array) -> tuple[float, Array]:
        nonlocal best, shrink
        cost, gradient = likelihood.cost_and_gradient(parameters)
        if penalty:
            extra, slope = penalty(parameters)
            cost, gradient = cost + extra, gradient + slope
        if cost < best.cost:
            best = Estimate(parameters.copy(), cost)
        # The first trial step is the gradient itself; unshrunk, it lands in a corner of the bounds.
        if not shrink:
            shrink = 1 / max(1.0, float(np.abs(gradient).max()))
        projected_gradient = np.clip(parameters - gradient, *bounds.T) - parameters
        if np.abs(projected_gradient).max() < tolerance and cost == best.cost:
            gradient = np.zeros_like(gradient)  # which makes L-BFGS-B stop
        return shrink * cost, shrink * gradient

    options = {"maxfun": steps, "maxls": _LINE_SEARCH_STEPS, "ftol": _LEAST_RELATIVE_GAIN, "gtol": 0.0}
    minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best


def estimate(
    likelihood: Differentiable,
    starts: Sequence[Array],
    penalty: Penalty | None = None,
    keep: int = 2,
    steps: int = _STEPS,
    tolerance: float = _TOLERANCE,
) -> Estimate:
    """The best descent from the `keep` most promising of `starts`."""
    if len(starts) > keep:
        cost = getattr(likelihood, "cost", lambda start: likelihood.cost_and_gradient(start)[0])

        def penalised(start: Array) -> float:
            return cost(start) + (penalty(start)[0] if penalty else 0)

        starts = sorted(starts, key=penalised)[:keep]
    descents = (descend(likelihood, start, penalty, steps, tolerance) for start in starts)
    return min(descents, key=lambda found: found.cost)


def usual_starts(likelihood: Likelihood) -> list[Array]:
    """Short to long length scales, each with next to no noise and with some."""
    root = math.sqrt(likelihood.x.shape[1])
    starts = [likelihood.start(length * root, nugget) for length in _START_LENGTHS for nugget in START_NUGGETS]
    return list(np.unique(starts, axis=0))
