"""The likelihood of a multi-response model, and Park's iterative way of maximising it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array, Indices, Mask
from surropt.surrogates.engine.algebra import factorise, solve
from surropt.surrogates.engine.estimation import descend, length_prior
from surropt.surrogates.multi.model import assemble, mean_basis, noise_variances
from surropt.surrogates.multi.structures import Expanded, Reduced, Terms

_LOG_NUGGETS = (math.log(1e-13), math.log(10.0))
_ROUNDS, _REACH = 6, 1.5
# The cost, and its derivatives in each term's two matrices and in each response's noise variance.
_Slopes = tuple[float, Sequence[tuple[Array, Array]], Array]


class JointLikelihood:
    """Parameters: spatial, log nuggets, coupling. Rows are sorted by response."""

    def __init__(self, structure: Reduced | Expanded, x: Array, responses: Indices, y: Array) -> None:
        self._structure, self._x, self._responses, self._y = structure, x, responses, y
        q, first = structure.responses, x[responses == 0]
        self.separable = isinstance(structure, Reduced) and np.array_equal(np.tile(first, (q, 1)), x)
        self.separable &= np.array_equal(np.repeat(np.arange(q), len(first)), responses)
        self.bounds = np.vstack([structure.bounds(), [_LOG_NUGGETS] * q, [(-1e4, 1e4)] * structure.couplings])

    def split(self, parameters: Array) -> list[Array]:
        """Spatial, log nuggets, coupling."""
        return np.split(parameters, np.cumsum([len(self._structure.bounds()), self._structure.responses]))

    def cost_and_gradient(self, parameters: Array) -> tuple[float, Array]:
        (spatial, log_nuggets, coupling), q = self.split(parameters), self._structure.responses
        terms, pullback = self._structure.differentiable(
            spatial, coupling, self._x[: len(self._x) // q if self.separable else None]
        )
        noises = noise_variances(terms, log_nuggets)
        cost, slopes, by_noise = (self._by_eigenvalues if self.separable else self._by_cholesky)(terms, noises)
        through_noise = np.diag(by_noise * np.exp(log_nuggets))
        by_spatial, by_coupling = pullback([(between + through_noise, points) for between, points in slopes])
        prior = length_prior(d := self._x.shape[1], spread=3.0, scatter=2.0)
        for first in range(0, d * self._structure.length_sets, d):
            extra, slope = prior(np.append(spatial[first : first + d], 0.0))
            cost += extra
            by_spatial[first : first + d] += slope[:-1]
        cost += prior.nugget_pull * log_nuggets.sum()
        return cost, np.concatenate([by_spatial, by_noise * noises + prior.nugget_pull, by_coupling])

    def _by_cholesky(self, terms: Terms, noises: Array) -> _Slopes:
        rows, members = self._responses, np.eye(len(noises))[self._responses]
        factor, _ = factorise(assemble(terms, rows, rows) + np.diag(noises[rows]), 0.0)
        solution = solve(factor, mean_basis(self._structure, rows), self._y)
        weights = 0.5 * (solution.precision() - np.outer(solution.weights, solution.weights))
        cost = np.log(factor.diagonal()).sum() + np.log(np.abs(solution.triangle.diagonal())).sum()
        slopes = [
            (members.T @ (weights * points) @ members, weights * between[np.ix_(rows, rows)])
            for between, points in terms
        ]
        return float(cost + 0.5 * solution.squared_residual), slopes, weights.diagonal() @ members

    def _by_eigenvalues(self, terms: Terms, noises: Array) -> _Slopes:
        """B ⊗ Q + S ⊗ I is diagonal in the eigenvectors of Q and of B over the noise: n³ + q³ work, not (nq)³."""
        between, points = terms[0]
        y, root = self._y.reshape(len(noises), -1), np.sqrt(noises)
        (strengths, mixes), (sizes, modes) = np.linalg.eigh(between / np.outer(root, root)), np.linalg.eigh(points)
        strengths, sizes, mixes = np.maximum(strengths, 0), np.maximum(sizes, 0), mixes / root[:, None]
        shrink = 1 / (1 + np.outer(strengths, sizes))
        turned = shrink * (mixes.T @ y @ modes)
        weights = mixes @ turned @ modes.T
        cost = np.vdot(y, weights) - np.log(shrink).sum() + y.shape[1] * np.log(noises).sum()
        by_between = mixes @ (np.diag(shrink @ sizes) - turned * sizes @ turned.T) @ mixes.T
        by_points = modes @ (np.diag(strengths @ shrink) - turned.T * strengths @ turned) @ modes.T
        by_noise = mixes**2 @ shrink.sum(axis=1) - (weights**2).sum(axis=1)
        return 0.5 * float(cost), [(by_between / 2, by_points / 2)], by_noise / 2


@dataclass(frozen=True)
class _Confined:
    """A likelihood within a box. The coupling is searched through asinh, since its size may be far from 1."""

    likelihood: JointLikelihood
    coupling: Mask
    bounds: Array

    def cost_and_gradient(self, searched: Array) -> tuple[float, Array]:
        cost, gradient = self.likelihood.cost_and_gradient(np.where(self.coupling, np.sinh(searched), searched))
        return cost, np.where(self.coupling, gradient * np.cosh(searched), gradient)


def maximise(likelihood: JointLikelihood, start: Array) -> tuple[Array, float]:
    """The spatial and the coupling parameters take turns, each within a step of where they were.

    Turns zigzag along the ridge on which lengths and variances grow together, so one joint descent ends the search.
    """
    coupling = np.arange(len(start)) >= len(start) - len(likelihood.split(start)[-1])
    bounds = np.where(coupling[:, None], np.arcsinh(likelihood.bounds), likelihood.bounds)
    at, cost = np.clip(np.where(coupling, np.arcsinh(start), start), *bounds.T), math.inf
    for _ in range(_ROUNDS):
        before = cost
        for free in (~coupling, coupling):
            box = np.clip(at[:, None] + np.outer(free, [-_REACH, _REACH]), bounds[:, :1], bounds[:, 1:])
            found = descend(_Confined(likelihood, coupling, box), at, steps=10)
            at, cost = found.parameters, found.cost
        if before - cost < 0.05:
            break
    found = descend(_Confined(likelihood, coupling, bounds), at, steps=60)
    return np.where(coupling, np.sinh(found.parameters), found.parameters), found.cost
