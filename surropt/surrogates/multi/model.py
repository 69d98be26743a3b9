"""A multi-response model with its parameters fixed, and each response's view of it."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.core.numbers import format_value
from surropt.surrogates.engine.algebra import Solution, factorise, solve
from surropt.surrogates.multi.structures import Expanded, Reduced, Terms

_POINTS_AT_ONCE = 500  # bounds the memory of a prediction, which is outputs × observations for each point


def assemble(terms: Terms, rows: Indices, columns: Indices) -> Array:
    """The covariance between observations, shape (rows, columns). Both arguments give each observation's response."""
    return sum((between[np.ix_(rows, columns)] * spatial for between, spatial in terms), np.zeros(()))


def noise_variances(terms: Terms, log_nuggets: Array) -> Array:
    """Each is a share of its response's own variance, which keeps the matrix factorisable at any scale."""
    return np.exp(log_nuggets) * (sum(between.diagonal() for between, _ in terms) + 1e-12)


def mean_basis(structure: Reduced | Expanded, responses: Indices) -> Array:
    """One column for the constant mean of each response, or no columns if the structure has no means."""
    if not structure.has_means:
        return np.empty((len(responses), 0))
    return np.eye(structure.responses)[responses]


@dataclass(frozen=True, eq=False)
class JointModel:
    """Row i observes the response `responses[i]` at `x[i]`, standardised by that response's offset and scale.

    The first `outputs` responses are the ones asked for; the others are their cheaper fidelities.
    """

    structure: Reduced | Expanded
    x: Array
    responses: Indices
    y: Array
    spatial: Array
    coupling: Array
    log_nuggets: Array
    offsets: Array
    scales: Array
    outputs: int

    @cached_property
    def solution(self) -> Solution:
        covariance = assemble(self._terms(self.x), self.responses, self.responses)
        covariance += np.diag(((self.noises / self.scales) ** 2)[self.responses])
        return solve(factorise(covariance, 0.0)[0], mean_basis(self.structure, self.responses), self.y)

    @cached_property
    def noises(self) -> Array:
        """The standard deviation of each response's noise, in its own units."""
        return self.scales * np.sqrt(noise_variances(self._terms(self.x[:1]), self.log_nuggets))

    def predict_jointly(self, x: Array) -> tuple[Array, Array]:
        """Means of shape (n, outputs), and square roots A of the covariances AAᵀ, of shape (n, outputs, outputs)."""
        wanted = np.arange(self.outputs)
        blocks = [self._moments(block, wanted) for block in np.array_split(x, 1 + len(x) // _POINTS_AT_ONCE)]
        mean, covariance = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        values, vectors = np.linalg.eigh(covariance)
        root = vectors * np.sqrt(np.maximum(values, 1e-18))[:, None]
        return self.offsets[wanted] + self.scales[wanted] * mean, self.scales[wanted, None] * root

    def output(self, index: int) -> Marginal:
        return Marginal(self, index)

    def expecting(self, x: Array) -> JointModel:
        """As if every output had come out as predicted at `x`."""
        return self.observing(
            np.repeat(x, self.outputs, axis=0),
            np.tile(np.arange(self.outputs), len(x)),
            self.predict_jointly(x)[0].ravel(),
        )

    def observing(self, x: Array, responses: Indices, y: Array) -> JointModel:
        """The model after further observations, with the parameters held."""
        inner = np.append(self.y, (y - self.offsets[responses]) / self.scales[responses])
        return dataclasses.replace(
            self, x=np.vstack([self.x, x]), responses=np.append(self.responses, responses), y=inner
        )

    def _terms(self, x: Array) -> Terms:
        return self.structure.terms(self.spatial, self.coupling, x, self.x)

    def _moments(self, x: Array, wanted: Indices) -> tuple[Array, Array]:
        """Posterior means (n, wanted) and covariances (n, wanted, wanted), in standardised units."""
        terms, parts = self._terms(x), []
        for response in wanted:
            rows = np.full(len(x), response)
            parts.append(self.solution.explain(assemble(terms, rows, self.responses), mean_basis(self.structure, rows)))
        # Their shapes are (wanted, n), (wanted, observations, n) and (wanted, means, n).
        mean, whitened, trend_error = map(np.array, zip(*parts, strict=True))
        prior = self.structure.own(self.spatial, self.coupling, x)[:, wanted][:, :, wanted]
        explained = np.einsum("gin,hin->ngh", whitened, whitened)
        from_means = np.einsum("gin,hin->ngh", trend_error, trend_error)
        return mean.T, prior - (explained - from_means)


@dataclass(frozen=True, eq=False)
class Marginal:
    """The model of one output of a joint model."""

    joint: JointModel
    index: int

    @property
    def noise(self) -> float:
        return float(self.joint.noises[self.index])

    def predict(self, x: Array) -> tuple[Array, Array]:
        mean, root = self.joint.predict_jointly(x)
        return mean[:, self.index], np.hypot.reduce(np.abs(root[:, self.index]), axis=1)

    def mean(self, x: Array) -> Array:
        return self.predict(x)[0]

    def condition(self, x: Array, y: Array) -> Marginal:
        return Marginal(self.joint.observing(x, np.full(len(x), self.index), y), self.index)

    def leave_one_out(self) -> tuple[Array, Array]:
        """A whole run is left out at a time: its other outputs would give this one away."""
        joint, found = self.joint, []
        precision = joint.solution.precision()
        others = (joint.responses < joint.outputs) & (joint.responses != self.index)
        for row in np.flatnonzero(joint.responses == self.index):
            run = np.append(row, np.flatnonzero(others & (joint.x == joint.x[row]).all(axis=1)))
            # The inverse of the run's block of the precision matrix is the covariance of its left-out errors.
            covariance = np.linalg.pinv(precision[np.ix_(run, run)], hermitian=True)[0]
            found.append((joint.y[row] - covariance @ joint.solution.weights[run], np.sqrt(abs(covariance[0]))))
        mean, std = joint.scales[self.index] * np.array(found).T
        return joint.offsets[self.index] + mean, std

    def describe(self, names: Sequence[str]) -> dict[str, str]:
        covariance = self.joint.structure.own(self.joint.spatial, self.joint.coupling, self.joint.x[:1])[0]
        sizes = np.sqrt(covariance.diagonal()) + 1e-300
        shares = ", ".join(f"{share:.2f}" for share in covariance[self.index] / sizes / sizes[self.index])
        return {
            "correlations": f"{shares} (with each output in turn, then their cheaper levels)",
            "noise": format_value(self.noise),
        }
