"""Finding a kriging model's parameters by gradient search."""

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


@dataclass(frozen=True)
class Family:
    """A response_model about parameters of one kind: their mean is near `centre`, within `spread`, and each is near
    that mean, within `scatter`."""

    centre: float
    spread: float
    scatter: float


@dataclass(frozen=True)
class Prior:
    """Beliefs that steady a fit to few points. Theta begins with one block of `dimension` entries per family.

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
            shift, apart = (mean - family.centre) / family.spread, (parameters[block] - mean) / family.scatter
            cost += 0.5 * (shift**2 + apart @ apart)
            gradient[block] = shift / (family.spread * self.dimension) + apart / family.scatter
        return cost, gradient


@dataclass(frozen=True)
class SparsePrior:
    """Few variables matter: each pays for the root of its inverse length, so it is cheaper to use one than two."""

    nugget_pull: float

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        price = 2.0 * np.exp(-parameters[:-1] / 2)
        idle = 0.2 * np.maximum(parameters[:-1] - 3.0, 0)  # keeps an unused variable within reach of the gradient
        cost = price.sum() + 2.5 * idle @ idle - 0.4 * len(price) + self.nugget_pull * parameters[-1]
        return float(cost), np.append(idle - price / 2, self.nugget_pull)


def typical_length(dimension: int) -> float:
    """Distances in a cube grow as the root of its dimension, and so must length scales."""
    return 0.3 * math.sqrt(dimension)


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
    likelihood: Differentiable, start: Array, penalty: Penalty | None = None, steps: int = 60, tolerance: float = 0.02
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
        shrink = shrink or 1 / max(1.0, float(np.abs(gradient).max()))
        if np.abs(np.clip(parameters - gradient, *bounds.T) - parameters).max() < tolerance and cost == best.cost:
            gradient = np.zeros_like(gradient)
        return shrink * cost, shrink * gradient

    options = {"maxfun": steps, "maxls": 6, "ftol": 1e-7, "gtol": 0.0}
    minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best


def estimate(
    likelihood: Differentiable,
    starts: Sequence[Array],
    penalty: Penalty | None = None,
    keep: int = 2,
    steps: int = 60,
    tolerance: float = 0.02,
) -> Estimate:
    """The best descent from the `keep` most promising of `starts`."""
    if len(starts) > keep:
        cost = getattr(likelihood, "cost", lambda start: likelihood.cost_and_gradient(start)[0])
        starts = sorted(starts, key=lambda start: cost(start) + (penalty(start)[0] if penalty else 0))[:keep]
    descents = (descend(likelihood, start, penalty, steps, tolerance) for start in starts)
    return min(descents, key=lambda found: found.cost)


def usual_starts(likelihood: Likelihood) -> list[Array]:
    """Short to long length scales, each with next to no noise and with some."""
    root = math.sqrt(likelihood.x.shape[1])
    starts = [likelihood.start(length * root, nugget) for length in (0.1, 0.25, 0.6, 1.5) for nugget in (1e-8, 1e-2)]
    return list(np.unique(starts, axis=0))
