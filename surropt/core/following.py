"""A distribution whose parameters are formulas of the nominal design."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.core.distributions import Marginal
from surropt.core.errors import InputError
from surropt.core.families import HIGH, LOW, continuous
from surropt.core.formulas.expressions import Expression
from surropt.core.space import Space
from surropt.core.spelling import as_number
from surropt.core.variables import Design

_MOST_DESIGNS = 128  # that stand for all, to find the range of the values and to check the parameters
_INNER_POINTS = 9  # along one continuous variable


@dataclass(frozen=True, eq=False, repr=False)
class Following(Marginal):
    """`shape` and `parameters` are as `continuous` takes them. `space` holds what the formulas need."""

    name: str
    shape: str
    parameters: Mapping[str, float | Expression]
    space: Space

    def __repr__(self) -> str:
        """By its numbers, so that it changes with a constant or a table behind the formulas."""
        return f"Following({self.shape!r}, {[self._rows(design)[0].tolist() for design in self.designs]})"

    @cached_property
    def kind(self) -> str:  # type: ignore[override]
        return self._cases[0].kind

    @property
    def mean(self) -> float:
        """At the centre of the box. It stands in where there is no design."""
        return self._cases[0].mean

    @property
    def deviation(self) -> float:
        return self._cases[0].deviation

    @cached_property
    def is_log(self) -> bool:
        return all(case.is_log for case in self._cases)

    def at(self, scores: Any) -> Any:
        """The outermost quantiles that any design has. Only `drawn` gives samples."""
        key = np.asarray(scores, float).tobytes()
        if key not in self._outermost:
            each = np.array([case.at(scores) for case in self._cases])
            self._outermost[key] = np.where(np.asarray(scores) < 0, each.min(axis=0), each.max(axis=0))
        return self._outermost[key]

    def given(self, design: Mapping[str, Any]) -> Marginal:
        return self._marginal(self._rows(design)[0])

    def within(self, space: Space) -> Marginal:
        is_pinned = all(variable.levels == 1 for variable in space.variables if variable.name in self.inputs)
        return self.given(space.centre()) if is_pinned else self

    def mean_for(self, designs: Mapping[str, Any]) -> Any:
        rows = self._rows(designs)
        if "mean" in self.parameters and self.parameters.keys().isdisjoint((LOW, HIGH, "shift")):
            means = rows[:, list(self.parameters).index("mean")]
        else:
            distinct, which = np.unique(rows, axis=0, return_inverse=True)
            means = np.array([self._marginal(row).mean for row in distinct])[which.ravel()]
        return float(means[0]) if self._is_one(designs) else means

    def drawn(self, scores: Array, designs: Mapping[str, Any], rows: Indices) -> Array:
        distinct, which = np.unique(self._rows(designs), axis=0, return_inverse=True)
        which = which.ravel()[rows]
        values, order = np.empty(len(scores)), np.argsort(which, kind="stable")
        for row, own in zip(
            distinct, np.split(order, np.searchsorted(which[order], range(1, len(distinct)))), strict=True
        ):
            if len(own):
                values[own] = self._marginal(row).at(scores[own])
        return values

    @cached_property
    def inputs(self) -> set[str]:  # type: ignore[override]
        formulas = [value for value in self.parameters.values() if isinstance(value, Expression)]
        return {name for formula in formulas for name in self.space.inputs_behind(formula)} & set(self.space.names)

    @cached_property
    def designs(self) -> list[Design]:  # type: ignore[override]
        """The centre, and then a grid over the variables that it follows; or corners, if that would be too large."""
        columns = [j for j, name in enumerate(self.space.names) if name in self.inputs]
        counts = [int(levels) or _INNER_POINTS for levels in self.space.levels[columns]]
        if math.prod(counts) <= _MOST_DESIGNS:
            varied = np.array(list(itertools.product(*(np.linspace(0, 1, count) for count in counts))))
        else:
            rng, shape = np.random.default_rng(0), (_MOST_DESIGNS, len(columns))
            spread = rng.permuted(np.linspace(np.zeros(len(columns)), 1, _MOST_DESIGNS), axis=0)
            varied = np.vstack([spread, np.unique(rng.integers(0, 2, shape), axis=0)])
        x = np.full((1 + len(varied), self.space.dimension), 0.5)
        x[1:, columns] = varied
        return self.space.decode(x)

    @cached_property
    def _cases(self) -> list[Marginal]:
        return list(dict.fromkeys(self.given(design) for design in self.designs))

    @cached_property
    def _outermost(self) -> dict[bytes, Array]:
        return {}

    def _rows(self, designs: Mapping[str, Any]) -> Array:
        """Shape (designs, parameters), for one design or for columns of many."""
        with np.errstate(all="ignore"):
            values = self.space.values(designs) if self._is_one(designs) else self.space.with_derived(designs)
            found = [as_number(p(values)) if isinstance(p, Expression) else p for p in self.parameters.values()]
        count = max(np.size(designs[name]) for name in self.inputs)
        return np.column_stack([np.broadcast_to(np.asarray(value, float), count) for value in found])

    def _is_one(self, designs: Mapping[str, Any]) -> bool:
        return not any(isinstance(designs[name], np.ndarray) for name in self.inputs)

    def _marginal(self, row: Array) -> Marginal:
        try:
            return _cached(self.shape, tuple(zip(self.parameters, row.tolist(), strict=True)))
        except ValueError as error:
            raise InputError(f"the distribution of {self.name} is impossible for some designs: {error}") from None


@lru_cache(maxsize=4096)
def _cached(shape: str, parameters: tuple[tuple[str, float], ...]) -> Marginal:
    return continuous(shape, dict(parameters))
