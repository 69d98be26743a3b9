"""Polynomial trends."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surropt.core.arrays import Array, Indices

Term = tuple[int, ...]  # the columns multiplied together: () is 1, (0, 0) is x0², (0, 2) is x0 x2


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
        padded = np.ones((x.shape[1] + 1, len(x)))
        padded[:-1] = 2 * x.T - 1
        return padded[self._factors].prod(axis=0).T

    @cached_property
    def _factors(self) -> Indices:
        """Shape (degree, terms): each term's columns, padded with -1."""
        return np.array(list(itertools.zip_longest(*self.terms, fillvalue=-1)), int)

    def describe(self, names: Sequence[str]) -> str:
        def written(term: Term) -> str:
            return "·".join(names[j] + ("", "", "²", "³", "⁴")[term.count(j)] for j in dict.fromkeys(term)) or "1"

        more = f" and {len(self) - 30} more" if len(self) > 30 else ""
        return ", ".join(map(written, self.terms[:30])) + more or "the sample's mean"

    def supported_by(self, x: Array) -> Trend:
        """Without the terms that `x` cannot tell from earlier ones, and with at least two points to spare."""
        if len(self) <= len(x) - 2 and np.abs(np.diag(np.linalg.qr(self.basis(x), "r"))).min() > 1e-7 * len(x) ** 0.5:
            return self
        kept: list[Term] = []
        orthonormal = np.empty((len(x), 0))
        for term, column in zip(self.terms, self.basis(x).T, strict=True):
            if kept and len(kept) >= len(x) - 2:
                break
            rest = column - orthonormal @ (orthonormal.T @ column)
            rest -= orthonormal @ (orthonormal.T @ rest)
            if (norm := np.linalg.norm(rest)) > 1e-7 * np.sqrt(len(x)):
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
