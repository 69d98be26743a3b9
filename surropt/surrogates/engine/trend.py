"""Builds polynomial trends, and drops the terms that the data cannot support."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surropt.core.arrays import Array, Indices

Term = tuple[int, ...]  # the columns multiplied together: () is 1, (0, 0) is x0², (0, 2) is x0 x2
_SPARE_POINTS = 2  # beyond the number of terms, so that a residual is left even when one point is left out
_LEAST_INDEPENDENT = 1e-7  # the root mean square of the part of a term that earlier terms do not explain
_MOST_DESCRIBED = 30  # terms; nobody reads a longer list
_EXPONENTS = {1: "", 2: "²", 3: "³", 4: "⁴"}


@dataclass(frozen=True)
class Trend:
    """Monomials in the columns, each moved from [0, 1] to [-1, 1]."""

    terms: tuple[Term, ...] = ((),)

    def __len__(self) -> int:
        return len(self.terms)

    def basis(self, x: Array) -> Array:
        """Shape (n, terms)."""
        if not self._factors.size:
            return np.ones((len(x), len(self.terms)))
        padded = np.ones((x.shape[1] + 1, len(x)))  # (d + 1, n); the index -1 finds the last row, of ones
        padded[:-1] = 2 * x.T - 1
        return padded[self._factors].prod(axis=0).T

    @cached_property
    def _factors(self) -> Indices:
        """Shape (degree, terms): each term's columns, padded with -1."""
        return np.array(list(itertools.zip_longest(*self.terms, fillvalue=-1)), int)

    def describe(self, names: Sequence[str]) -> str:
        def written(term: Term) -> str:
            if not term:
                return "1"
            return "·".join(names[j] + _EXPONENTS[term.count(j)] for j in dict.fromkeys(term))

        if not self.terms:
            return "the sample's mean"
        text = ", ".join(map(written, self.terms[:_MOST_DESCRIBED]))
        if len(self) > _MOST_DESCRIBED:
            text += f" and {len(self) - _MOST_DESCRIBED} more"
        return text

    def supported_by(self, x: Array) -> Trend:
        """Without the terms that `x` cannot tell from earlier ones, and with at least two points to spare."""
        most_terms, least_norm = len(x) - _SPARE_POINTS, _LEAST_INDEPENDENT * np.sqrt(len(x))
        if len(self) <= most_terms:
            independent_norms = np.abs(np.diag(np.linalg.qr(self.basis(x), "r")))
            if independent_norms.min() > least_norm:
                return self
        kept: list[Term] = []
        orthonormal = np.empty((len(x), 0))
        for term, column in zip(self.terms, self.basis(x).T, strict=True):
            if kept and len(kept) >= most_terms:
                break
            # Gram-Schmidt, done twice so that round-off leaves nothing of the earlier terms.
            rest = column - orthonormal @ (orthonormal.T @ column)
            rest -= orthonormal @ (orthonormal.T @ rest)
            norm = np.linalg.norm(rest)
            if norm > least_norm:
                kept.append(term)
                orthonormal = np.column_stack([orthonormal, rest / norm])
        return Trend(tuple(kept))


def polynomial_trend(degree: int, categories: Sequence[int], interactions: bool = True) -> Trend:
    """Every monomial up to `degree` in the ordered columns, lowest first and pure powers before products."""
    columns = [j for j, count in enumerate(categories) if not count]
    terms: list[Term] = [()]
    for order in range(1, degree + 1):
        terms += [(j,) * order for j in columns]
        if interactions:
            terms += [t for t in itertools.combinations_with_replacement(columns, order) if len(set(t)) > 1]
    return Trend(tuple(terms))
