"""What is random in a study: the scatter of variables, uncertain values, and their correlations.

Every random input is a rising function of one standard normal score, and the scores are jointly normal. That is a
Gaussian copula. scipy is imported late, since `status` of a plain study has no use for it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.core.variables import Design, Real, Variable

if TYPE_CHECKING:
    from surropt.core.space import Space

FURTHEST_SCORE = 8.0  # no run is made further out, and the chance of a value beyond it is 6e-16
_HERMITE_NODES = 48  # integrate a correlation to about ten digits
_GRID_POINTS = 8001  # integrate over steps and kinks to about three digits, and over smooth quantiles exactly
_SERIES_TERMS = 400
_DESIGNS_COMPARED = 6  # for a correlation with a distribution that follows the design
_SAME_CORRELATION = 0.02


class Marginal:
    """The distribution of one random input. Its `repr` is in a tolerance's key, so it holds all that defines it."""

    kind: str
    inputs: Set[str] = frozenset()  # the variables whose nominal values it follows
    designs: Sequence[Design] = ()  # some that show how it follows them

    @property
    def mean(self) -> Any:
        raise NotImplementedError

    @property
    def deviation(self) -> float:
        raise NotImplementedError

    def at(self, scores: Any) -> Any:
        """The quantiles that lie at these standard normal scores."""
        raise NotImplementedError

    @property
    def ends(self) -> tuple[float, float]:
        """The least and greatest value that a run may get."""
        low, high = self.at(np.array([-FURTHEST_SCORE, FURTHEST_SCORE])).tolist()
        return float(low), float(high)

    @property
    def is_log(self) -> bool:
        """Whether a model should see its logarithm."""
        return self.kind == "lognormal"

    @property
    def has_words(self) -> bool:
        return False

    def variable(self, name: str) -> Variable:
        """What it is to a single run."""
        return Real(name, *self.ends)

    def given(self, design: Mapping[str, Any]) -> Marginal:
        """For the builds of one nominal design."""
        return self

    def within(self, space: Space) -> Marginal:
        """For the builds of the designs in a space."""
        return self

    def mean_for(self, designs: Mapping[str, Any]) -> Any:
        """For one nominal design, or for columns of many."""
        return self.mean

    def drawn(self, scores: Array, designs: Mapping[str, Any], rows: Indices) -> Any:
        """`scores[i]` is for a build of the nominal design in row `rows[i]` of the columns `designs`."""
        return self.at(scores)


@cache
def score_grid() -> tuple[Array, Array]:
    """Evenly spaced scores, and their weights in a mean."""
    scores = np.linspace(-FURTHEST_SCORE, FURTHEST_SCORE, _GRID_POINTS)
    density = np.exp(-(scores**2) / 2)
    return scores, density / density.sum()


@dataclass(frozen=True)
class Distribution(Marginal):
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
        """Closed forms keep their digits in the far tails."""
        if self.kind == "normal":
            return self.first + self.second * scores
        if self.kind == "lognormal":
            log_variance = math.log1p((self.second / self.first) ** 2)
            return self.first * np.exp(math.sqrt(log_variance) * scores - log_variance / 2)
        from scipy.stats import norm

        return self.first + (self.second - self.first) * norm.cdf(scores)

    @property
    def ends(self) -> tuple[float, float]:
        if self.kind == "uniform":
            return self.first, self.second
        return float(self.at(-FURTHEST_SCORE)), float(self.at(FURTHEST_SCORE))


@dataclass(frozen=True)
class Scatter:
    """How a built part differs from its nominal value: by `error`, times that value if `relative`."""

    error: Marginal
    relative: bool = False

    def added_to(self, nominal: Any, errors: Any) -> Any:
        return nominal + (np.abs(nominal) * errors if self.relative else errors)


@dataclass(frozen=True)
class Randomness:
    """`correlations` are Pearson's, of the values themselves."""

    scatter: Mapping[str, Scatter] = field(default_factory=dict)
    uncertain: Mapping[str, Marginal] = field(default_factory=dict)
    correlations: Sequence[tuple[str, str, float]] = ()

    def __bool__(self) -> bool:
        return bool(self.scatter or self.uncertain)

    @cached_property
    def marginals(self) -> dict[str, Marginal]:
        return {name: scatter.error for name, scatter in self.scatter.items()} | dict(self.uncertain)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.marginals)

    @property
    def means(self) -> dict[str, Any]:
        return {name: distribution.mean for name, distribution in self.uncertain.items()}

    def with_means(self, design: Mapping[str, Any]) -> dict[str, Any]:
        """Adds each uncertain value of which a design has no draw, at its mean."""
        lacking = {name: one.mean_for(design) for name, one in self.uncertain.items() if name not in design}
        return {**design, **lacking}

    def draws(self, scores: Array, designs: Mapping[str, Any] = {}, rows: Indices | None = None) -> dict[str, Array]:
        """From independent scores, shape (n, len(names)): each variable's error, and each uncertain value.

        A distribution that follows the design needs the nominal `designs`: one, or columns with each build's row.
        """
        correlated = np.clip(scores @ self.factor.T, -FURTHEST_SCORE, FURTHEST_SCORE)
        rows = np.zeros(len(scores), int) if rows is None else rows
        return {
            name: one.drawn(correlated[:, j], designs, rows) for j, (name, one) in enumerate(self.marginals.items())
        }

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


def _score_correlation(one: Marginal, other: Marginal, wanted: float) -> float:
    """The correlation of two scores that gives their values the correlation `wanted`: Nataf's transformation."""
    if one.kind == other.kind == "normal" or wanted == 0:
        return wanted
    if one.has_words or other.has_words:
        raise ValueError("a choice of words has no correlation. Choose among numbers, and derive the word from them")
    if one.inputs or other.inputs:
        designs = [d for m in (one, other) for d in m.designs[:: len(m.designs) // _DESIGNS_COMPARED + 1]]
        designs += [*one.designs[-1:], *other.designs[-1:]]
        found = [_score_correlation(*pair, wanted) for pair in {(one.given(d), other.given(d)) for d in designs}]
        if max(found) - min(found) > _SAME_CORRELATION:
            raise ValueError("a shape changes so much with the design that no one copula gives it for all designs")
        return (min(found) + max(found)) / 2
    from scipy.optimize import brentq

    is_smooth = isinstance(one, Distribution) and isinstance(other, Distribution)
    of_values = (_by_quadrature if is_smooth else _by_series)(one, other)
    if not of_values(-1) < wanted < of_values(1):
        raise ValueError(f"their distributions allow only {of_values(-1):.3g} to {of_values(1):.3g}")
    return float(brentq(lambda rho: of_values(rho) - wanted, -1, 1))


def _by_quadrature(one: Marginal, other: Marginal) -> Callable[[float], float]:
    """From the correlation of the scores to that of the values."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(_HERMITE_NODES)
    weights = weights / weights.sum()

    def of_values(rho: float) -> float:
        partners = rho * nodes[:, None] + math.sqrt(1 - rho**2) * nodes
        products = (one.at(nodes) - one.mean)[:, None] * (other.at(partners) - other.mean)
        return float(weights @ products @ weights) / (one.deviation * other.deviation)

    return of_values


def _by_series(one: Marginal, other: Marginal) -> Callable[[float], float]:
    """The same by Mehler's formula, which also holds for quantiles with steps and kinks."""
    scores, weights = score_grid()
    values = np.array([one.at(scores), other.at(scores)], float)
    values -= (values @ weights)[:, None]
    values /= np.sqrt(values**2 @ weights)[:, None]
    hermite: Array = weights  # each orthonormal polynomial in turn, times the weights
    terms, previous = [], 0 * hermite
    for degree in range(_SERIES_TERMS):
        terms.append(np.prod(values @ hermite))
        previous, hermite = hermite, (scores * hermite - math.sqrt(degree) * previous) / math.sqrt(degree + 1)

    def of_values(rho: float) -> float:
        if abs(rho) == 1:  # where the series is slow to converge
            return float(weights @ (values[0] * values[1, :: int(rho)]))
        return float(np.polynomial.polynomial.polyval(rho, terms))

    return of_values
