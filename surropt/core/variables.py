"""Design variables, each with its map to and from the unit interval.

A variable with L levels gives each an equal cell of [0, 1] and sits at the cell's centre.
Values outside today's bounds map outside [0, 1], so that older runs still train a model.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surropt.core.arrays import Array

Value = float | int | str
Design = dict[str, Value]


@dataclass(frozen=True)
class Real:
    """`formats` are the format specs through which the solver sees the value, and so round it."""

    name: str
    low: float
    high: float
    log: bool = False
    unit: str = ""
    formats: tuple[str, ...] = ()

    @property
    def levels(self) -> int:
        return 1 if self.low == self.high else 0

    def to_unit(self, values: Sequence[Any] | NDArray[Any]) -> Array:
        low, high, position = (_scaled(v, self.log) for v in (self.low, self.high, values))
        if self.low == self.high:
            return 0.5 + (position - low) / (abs(low) or 1.0)
        return (position / 2 - low / 2) / (high / 2 - low / 2)  # halved, as the whole range may overflow

    def from_unit(self, unit: Array) -> NDArray[Any]:
        values = np.clip(_between(self.low, self.high, unit, self.log), self.low, self.high)
        return self.rounded(np.where(unit <= 0, self.low, np.where(unit >= 1, self.high, values)))

    def rounded(self, values: Array) -> Array:
        for spec in self.formats:
            values = np.array([float(format(value, spec)) for value in values.tolist()])
        return values + 0.0  # no negative zero

    def contains(self, value: Value) -> bool:
        return not isinstance(value, str) and self.low <= value <= self.high


@dataclass(frozen=True)
class Integer:
    name: str
    low: int
    high: int
    log: bool = False
    unit: str = ""

    @property
    def levels(self) -> int:
        return self.high - self.low + 1

    def to_unit(self, values: Sequence[Any] | NDArray[Any]) -> Array:
        low, high, position = (_scaled(v, self.log) for v in (self.low - 0.5, self.high + 0.5, values))
        return (position - low) / (high - low)

    def from_unit(self, unit: Array) -> NDArray[Any]:
        values = np.rint(_between(self.low - 0.5, self.high + 0.5, unit, self.log))
        return np.clip(values, self.low, self.high).astype(np.int64)

    def contains(self, value: Value) -> bool:
        return not isinstance(value, str) and self.low <= value <= self.high and value == int(value)


@dataclass(frozen=True)
class _Listed:
    name: str
    values: tuple[Value, ...]
    unit: str = ""

    @property
    def levels(self) -> int:
        return len(self.values)

    def from_unit(self, unit: Array) -> NDArray[Any]:
        cells = np.clip((unit * self.levels).astype(int), 0, self.levels - 1)
        return np.array(self.values, dtype=object)[cells]

    def to_unit(self, values: Sequence[Any] | NDArray[Any]) -> Array:
        centres = {value: (cell + 0.5) / self.levels for cell, value in enumerate(self.values)}
        return np.array([centres[value] if value in centres else self._unlisted(value) for value in values], float)

    def contains(self, value: Value) -> bool:
        return value in self.values

    def _unlisted(self, value: Value) -> float:
        return np.nan


class Ordered(_Listed):
    """Ascending numbers, or words in the order given."""

    def _unlisted(self, value: Value) -> float:
        if self.levels < 2 or any(isinstance(v, str) for v in (value, *self.values)):
            return np.nan
        grid = np.array(self.values, float)
        below = int(np.clip(np.searchsorted(grid, float(value)) - 1, 0, self.levels - 2))
        return float(below + 0.5 + (float(value) - grid[below]) / (grid[below + 1] - grid[below])) / self.levels


class Categorical(_Listed):
    """Choices without an order. A model may only ask whether two are equal."""


Variable = Real | Integer | Ordered | Categorical


def _scaled(values: Any, log: bool) -> Any:
    numbers = np.asarray(values, float)
    return np.log(np.where(numbers > 0, numbers, np.nan)) if log else numbers


def _between(low: float, high: float, unit: Array, log: bool) -> Array:
    if math.isinf(high / low if log else high - low):
        return low ** (1 - unit) * high**unit if log else low * (1 - unit) + high * unit
    return low * (high / low) ** unit if log else low + (high - low) * unit


def canonical(variable: Variable, value: Value) -> Value:
    """A value as the variable itself would give it: 2 is 2.0 for a real, and 2.0 is 2 for an integer."""
    if isinstance(variable, _Listed):
        return variable.values[variable.values.index(value)] if value in variable.values else value
    return int(value) if isinstance(variable, Integer) else float(value)
