"""What is random in a study: the scatter of variables, uncertain values, and their correlations.

Every random input is a rising function of one standard normal score, and the scores are jointly normal. That is a
Gaussian copula. scipy is imported late, since `status` of a plain study has no use for it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from surropt.core.arrays import Array

FURTHEST_SCORE = 8.0  # no run is made further out, and the chance of a value beyond it is 6e-16
_HERMITE_NODES = 48  # integrate a correlation to about ten digits


@dataclass(frozen=True)
class Distribution:
    """`first` and `second` are the mean and deviation of the value itself, or the ends of a uniform range."""

    kind: Literal["normal", "lognormal", "uniform"]
    first: float
    second: float

    @property
    def mean(self) -> float:
        return (self.first + self.second) / 2 if self.kind == "uniform" else self.first

    @property
    def deviation(self) -> float:
        return (self.second - self.first) / math.sqrt(12) if self.kind == "uniform" else self.second

    def at(self, scores: Any) -> Any:
        """The quantiles that lie at these standard normal scores. Closed forms keep their digits in the far tails."""
        if self.kind == "normal":
            return self.first + self.second * scores
        if self.kind == "lognormal":
            log_variance = math.log1p((self.second / self.first) ** 2)
            return self.first * np.exp(math.sqrt(log_variance) * scores - log_variance / 2)
        from scipy.stats import norm

        return self.first + (self.second - self.first) * norm.cdf(scores)

    @property
    def ends(self) -> tuple[float, float]:
        """The least and greatest value that a run may get."""
        if self.kind == "uniform":
            return self.first, self.second
        return float(self.at(-FURTHEST_SCORE)), float(self.at(FURTHEST_SCORE))


@dataclass(frozen=True)
class Scatter:
    """How a built part differs from its nominal value: by `error`, times that value if `relative`."""

    error: Distribution
    relative: bool = False

    def added_to(self, nominal: Any, errors: Any) -> Any:
        return nominal + (np.abs(nominal) * errors if self.relative else errors)


@dataclass(frozen=True)
class Randomness:
    """`correlations` are Pearson's, of the values themselves."""

    scatter: Mapping[str, Scatter] = field(default_factory=dict)
    uncertain: Mapping[str, Distribution] = field(default_factory=dict)
    correlations: Sequence[tuple[str, str, float]] = ()

    def __bool__(self) -> bool:
        return bool(self.scatter or self.uncertain)

    @cached_property
    def marginals(self) -> dict[str, Distribution]:
        return {name: scatter.error for name, scatter in self.scatter.items()} | dict(self.uncertain)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.marginals)

    @property
    def means(self) -> dict[str, float]:
        return {name: distribution.mean for name, distribution in self.uncertain.items()}

    def draws(self, scores: Array) -> dict[str, Array]:
        """From independent scores, shape (n, len(names)): each variable's error, and each uncertain value."""
        correlated = np.clip(scores @ self.factor.T, -FURTHEST_SCORE, FURTHEST_SCORE)
        return {name: marginal.at(correlated[:, j]) for j, (name, marginal) in enumerate(self.marginals.items())}

    @cached_property
    def factor(self) -> Array:
        """L, for which LLᵀ is the correlation of the scores. Raises `ValueError` if the correlations cannot hold."""
        matrix = np.eye(len(self.names))
        for one, other, correlation in self.correlations:
            i, j = self.names.index(one), self.names.index(other)
            try:
                matrix[i, j] = matrix[j, i] = _score_correlation(
                    self.marginals[one], self.marginals[other], correlation
                )
            except ValueError as error:
                raise ValueError(f"{one} and {other} cannot have a correlation of {correlation:g}: {error}") from None
        try:
            return np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            raise ValueError(
                "these correlations cannot all hold at once. If a goes closely with b, and b with c, then a must go "
                "with c too; a pair that is not listed has a correlation of 0"
            ) from None


def _score_correlation(one: Distribution, other: Distribution, wanted: float) -> float:
    """The correlation of two scores that gives their values the correlation `wanted`: Nataf's transformation."""
    if one.kind == other.kind == "normal" or wanted == 0:
        return wanted
    from scipy.optimize import brentq

    nodes, weights = np.polynomial.hermite_e.hermegauss(_HERMITE_NODES)
    weights = weights / weights.sum()

    def of_values(rho: float) -> float:
        partners = rho * nodes[:, None] + math.sqrt(1 - rho**2) * nodes
        products = (one.at(nodes) - one.mean)[:, None] * (other.at(partners) - other.mean)
        return float(weights @ products @ weights) / (one.deviation * other.deviation)

    if not of_values(-1) < wanted < of_values(1):
        raise ValueError(f"their distributions allow only {of_values(-1):.3g} to {of_values(1):.3g}")
    return float(brentq(lambda rho: of_values(rho) - wanted, -1, 1))
