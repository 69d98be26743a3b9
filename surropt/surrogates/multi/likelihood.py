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

_LOG_NUGGET_BOUNDS = (math.log(1e-13), math.log(10.0))  # from round-off to a response that is nearly all noise
_COUPLING_BOUNDS = (-1e4, 1e4)  # wide, since a smooth response with long lengths needs a large variance
# The weak prior on the log lengths is that of the surrogate `kriging`, so that the two can be compared.
_PRIOR_SPREAD = 3.0
_PRIOR_SCATTER = 2.0
# The turns need only come near the optimum, since a joint descent follows them.
_MOST_ROUNDS = 6
_LEAST_GAIN = 0.05  # in log likelihood; a round that gains less is the last
_STEPS_PER_TURN = 10
_REACH = 1.5  # Park's Δ: how far one turn may move a parameter, on the scale that is searched
_JOINT_STEPS = 60  # as many as `kriging` allows one descent
# The cost, and its derivatives in each term's two matrices and in each response's noise variance.
_Slopes = tuple[float, Sequence[tuple[Array, Array]], Array]


class JointLikelihood:
    """The cost to minimise: the negative log likelihood of all responses, plus weak priors.

    The parameters are the spatial ones, a log nugget for each response, and the coupling. Rows are sorted by response.
    separable: whether the covariance is one Kronecker product, which needs every response at the same points.
    """

    def __init__(self, structure: Reduced | Expanded, x: Array, responses: Indices, y: Array) -> None:
        self._structure, self._x, self._responses, self._y = structure, x, responses, y
        count, points = structure.responses, x[responses == 0]
        self.separable = (
            isinstance(structure, Reduced)
            and np.array_equal(np.tile(points, (count, 1)), x)
            and np.array_equal(np.repeat(np.arange(count), len(points)), responses)
        )
        nugget_bounds, coupling_bounds = [_LOG_NUGGET_BOUNDS] * count, [_COUPLING_BOUNDS] * structure.couplings
        self.bounds = np.vstack([structure.bounds(), nugget_bounds, coupling_bounds])

    def split(self, parameters: Array) -> list[Array]:
        """The three blocks: spatial, log nuggets and coupling."""
        return np.split(parameters, np.cumsum([len(self._structure.bounds()), self._structure.responses]))

    def cost_and_gradient(self, parameters: Array) -> tuple[float, Array]:
        spatial, log_nuggets, coupling = self.split(parameters)
        points = self._x[self._responses == 0] if self.separable else self._x
        terms, pullback = self._structure.differentiable(spatial, coupling, points)
        noises = noise_variances(terms, log_nuggets)
        evaluate = self._by_eigenvalues if self.separable else self._by_cholesky
        cost, slopes, by_noise = evaluate(terms, noises)
        through_noise = np.diag(by_noise * np.exp(log_nuggets))  # a noise variance grows with its response's variance
        by_spatial, by_coupling = pullback([(between + through_noise, by_points) for between, by_points in slopes])

        dimension = self._x.shape[1]
        prior = length_prior(dimension, _PRIOR_SPREAD, _PRIOR_SCATTER)
        for number in range(self._structure.length_sets):
            lengths = slice(number * dimension, (number + 1) * dimension)
            extra, slope = prior(np.append(spatial[lengths], 0.0))  # the nuggets' share is added below
            cost += extra
            by_spatial[lengths] += slope[:-1]
        cost += prior.nugget_pull * log_nuggets.sum()
        return cost, np.concatenate([by_spatial, by_noise * noises + prior.nugget_pull, by_coupling])

    def _by_cholesky(self, terms: Terms, noises: Array) -> _Slopes:
        """For any covariance K of the N observations: cost = ½ log|K| + ½ log|FᵀK⁻¹F| + ½ yᵀPy."""
        rows = self._responses
        members = np.eye(len(noises))[rows]  # (N, responses)
        factor, _ = factorise(assemble(terms, rows, rows) + np.diag(noises[rows]), 0.0)
        solution = solve(factor, mean_basis(self._structure, rows), self._y)
        by_covariance = 0.5 * (solution.precision() - np.outer(solution.weights, solution.weights))  # (N, N)
        cost = np.log(factor.diagonal()).sum() + np.log(np.abs(solution.triangle.diagonal())).sum()
        slopes = [
            (members.T @ (by_covariance * points) @ members, by_covariance * between[np.ix_(rows, rows)])
            for between, points in terms
        ]
        return float(cost + 0.5 * solution.squared_residual), slopes, by_covariance.diagonal() @ members

    def _by_eigenvalues(self, terms: Terms, noises: Array) -> _Slopes:
        """The same for K = B ⊗ Q + S ⊗ I, with q responses at the same n points. S holds the noise variances.

        K is diagonal in the eigenvectors of Q and of B scaled by the noise. So the work is n³ + q³, and not (nq)³.
        """
        between, points = terms[0]  # B (q, q) and Q (n, n)
        y, noise_std = self._y.reshape(len(noises), -1), np.sqrt(noises)  # (q, n) and (q,)
        b_values, b_vectors = np.linalg.eigh(between / np.outer(noise_std, noise_std))
        q_values, q_vectors = np.linalg.eigh(points)
        b_values, q_values = np.maximum(b_values, 0), np.maximum(q_values, 0)
        b_vectors = b_vectors / noise_std[:, None]
        inverse = 1 / (1 + np.outer(b_values, q_values))  # the diagonal of K⁻¹ in that basis, (q, n)
        rotated = inverse * (b_vectors.T @ y @ q_vectors)  # K⁻¹y in that basis
        weights = b_vectors @ rotated @ q_vectors.T  # K⁻¹y, (q, n)
        cost = np.vdot(y, weights) - np.log(inverse).sum() + y.shape[1] * np.log(noises).sum()
        by_between = b_vectors @ (np.diag(inverse @ q_values) - rotated * q_values @ rotated.T) @ b_vectors.T
        by_points = q_vectors @ (np.diag(b_values @ inverse) - rotated.T * b_values @ rotated) @ q_vectors.T
        by_noise = b_vectors**2 @ inverse.sum(axis=1) - (weights**2).sum(axis=1)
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
    """Park's iterative maximum likelihood (section 3.1.4). Returns the parameters and their cost.

    The spatial and the coupling parameters take turns, each within a step of where they were. Turns zigzag along
    the ridge on which lengths and variances grow together, so one joint descent ends the search.
    """
    _, _, coupling_start = likelihood.split(start)
    coupling = np.arange(len(start)) >= len(start) - len(coupling_start)
    bounds = np.where(coupling[:, None], np.arcsinh(likelihood.bounds), likelihood.bounds)  # (parameters, 2)
    searched = np.clip(np.where(coupling, np.arcsinh(start), start), *bounds.T)
    cost = math.inf
    for _ in range(_MOST_ROUNDS):
        before = cost
        for free in (~coupling, coupling):
            reach = np.where(free[:, None], [-_REACH, _REACH], 0.0)
            box = np.clip(searched[:, None] + reach, bounds[:, :1], bounds[:, 1:])
            found = descend(_Confined(likelihood, coupling, box), searched, steps=_STEPS_PER_TURN)
            searched, cost = found.parameters, found.cost
        if before - cost < _LEAST_GAIN:
            break
    found = descend(_Confined(likelihood, coupling, bounds), searched, steps=_JOINT_STEPS)
    return np.where(coupling, np.sinh(found.parameters), found.parameters), found.cost
