"""Design variables, each with its map to and from the unit interval.

A variable with L levels gives each an equal cell of [0, 1] and sits at the cell's centre.
Values outside today's bounds map outside [0, 1], so that older runs still train a model.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surropt.core.arrays import Array
from surropt.core.spelling import Code, Spelled, as_number, is_word

Value = float | int | str
Design = dict[str, Value]
_ON_GRID = 1e-9  # of a step: a value this near to a level is on it
_ROUND_OFF_ULPS = 4  # what `low + cell * step` may lose, in units of the last place of the larger bound


@dataclass(frozen=True)
class Real:
    """`formats` are the format specs through which the solver sees the value, and so round it.

    With a `step`, the values are `low`, `low + step` and so on. `high` is the last of them.
    """

    name: str
    low: float
    high: float
    log: bool = False
    unit: str = ""
    formats: tuple[str, ...] = ()
    step: float | None = None

    @property
    def levels(self) -> int:
        if self.step:
            return round((self.high - self.low) / self.step) + 1
        return 1 if self.low == self.high else 0

    def to_unit(self, values: Sequence[Any] | NDArray[Any]) -> Array:
        low, high, position = (_scaled(v, self.log) for v in (self.low, self.high, values))
        if self.step:
            return ((position - low) / self.step + 0.5) / self.levels
        if self.low == self.high:
            return 0.5 + (position - low) / (abs(low) or 1.0)
        return (position / 2 - low / 2) / (high / 2 - low / 2)  # halved, as the whole range may overflow

    def from_unit(self, unit: Array) -> NDArray[Any]:
        if self.step:
            return np.array(grid_values(self.low, self.step, _cells(unit, self.levels).tolist()), float)
        values = np.clip(_between(self.low, self.high, unit, self.log), self.low, self.high)
        if self.low < 0 < self.high:  # a constraint may ask for exactly 0, which round-off would miss
            values = np.where(np.abs(values) <= -2 * sys.float_info.epsilon * self.low, 0.0, values)
        values = np.where(unit >= 1, self.high, values)  # the bounds themselves are exact
        values = np.where(unit <= 0, self.low, values)
        return self.rounded(values)

    def rounded(self, values: Array) -> Array:
        for spec in self.formats:
            values = np.array([float(format(value, spec)) for value in values.tolist()])
        return values + 0.0  # no negative zero

    def contains(self, value: Value) -> bool:
        if isinstance(value, str):
            return False
        if not self.step:
            return self.low <= value <= self.high
        if not self.low - self.step < value < self.high + self.step:
            return False
        cell = min(max(round((value - self.low) / self.step), 0), self.levels - 1)
        slack = _ON_GRID * self.step + _ROUND_OFF_ULPS * math.ulp(max(-self.low, self.high))
        return abs(self.low + cell * self.step - value) <= slack


@dataclass(frozen=True)
class Integer:
    name: str
    low: int
    high: int
    log: bool = False
    unit: str = ""
    step: int = 1

    @property
    def levels(self) -> int:
        return (self.high - self.low) // self.step + 1

    def to_unit(self, values: Sequence[Any] | NDArray[Any]) -> Array:
        low, high, position = (
            _scaled(v, self.log) for v in (self.low - self.step / 2, self.high + self.step / 2, values)
        )
        return (position - low) / (high - low)

    def from_unit(self, unit: Array) -> NDArray[Any]:
        if self.step > 1:
            return self.low + self.step * _cells(unit, self.levels)
        values = np.rint(_between(self.low - 0.5, self.high + 0.5, unit, self.log))
        return np.clip(values, self.low, self.high).astype(np.int64)

    def contains(self, value: Value) -> bool:
        return not isinstance(value, str) and self.low <= value <= self.high and (value - self.low) % self.step == 0


@dataclass(frozen=True)
class _Listed:
    name: str
    values: tuple[Value, ...]
    unit: str = ""

    @property
    def levels(self) -> int:
        return len(self.values)

    def from_unit(self, unit: Array) -> NDArray[Any]:
        return np.array(self.values, dtype=object)[_cells(unit, self.levels)]

    def to_unit(self, values: Sequence[Any] | NDArray[Any]) -> Array:
        unit = []
        for value in values:
            cell = self._cell(value)
            unit.append(self._unlisted(value) if cell is None else (cell + 0.5) / self.levels)
        return np.array(unit, float)

    def contains(self, value: Value) -> bool:
        return self._cell(value) is not None

    def as_listed(self, value: Value) -> Value:
        """The value as the list spells it: 0012 for 12. One that is not listed stays as it is."""
        cell = self._cell(value)
        return value if cell is None else self.values[cell]

    def _cell(self, value: Value) -> int | None:
        if isinstance(value, Code | Spelled):
            return self._cells_by_value.get(str(value), self._cells_by_value.get(as_number(value)))
        return self._cells_by_value.get(value)

    @cached_property
    def _cells_by_value(self) -> dict[Value, int]:
        """A value is found by the number that it spells and by its text. Later forms win."""
        forms = (as_number, str, lambda value: value)
        return {form(value): cell for form in forms for cell, value in enumerate(self.values)}

    def _unlisted(self, value: Value) -> float:
        return np.nan


class Ordered(_Listed):
    """Ascending numbers, or words in the order given."""

    def _unlisted(self, value: Value) -> float:
        """A number that is not listed lies between its neighbours, in proportion."""
        if self.levels < 2 or any(map(is_word, (value, *self.values))):
            return np.nan
        grid = np.array(self.values, float)
        below = int(np.clip(np.searchsorted(grid, float(value)) - 1, 0, self.levels - 2))
        share = (float(value) - grid[below]) / (grid[below + 1] - grid[below])
        return float(below + 0.5 + share) / self.levels


class Categorical(_Listed):
    """Choices without an order. A model may only ask whether two are equal."""


Variable = Real | Integer | Ordered | Categorical


def grid_values(low: float, step: float, cells: Sequence[int]) -> list[float]:
    """`low + cell * step` in decimal arithmetic, so that three steps of 0.1 are 0.3."""
    start, stride = Fraction(str(low)), Fraction(str(step))
    denominator = math.lcm(start.denominator, stride.denominator)
    first, each = int(start * denominator), int(stride * denominator)
    return [(first + cell * each) / denominator for cell in cells]


def last_on_grid(low: float, high: float, step: float) -> float:
    """The greatest value that whole steps from `low` reach without passing `high`."""
    return grid_values(low, step, [(Fraction(str(high)) - Fraction(str(low))) // Fraction(str(step))])[0]


def _cells(unit: Array, levels: int) -> NDArray[np.int64]:
    return np.clip((unit * levels).astype(np.int64), 0, levels - 1)


def _scaled(values: Any, log: bool) -> Any:
    numbers = np.asarray(values, float)
    return np.log(np.where(numbers > 0, numbers, np.nan)) if log else numbers


def _between(low: float, high: float, unit: Array, log: bool) -> Array:
    """Interpolates from `low` at 0 to `high` at 1. Each scale has a second form for a range that overflows."""
    if log:
        if math.isinf(high / low):
            return low ** (1 - unit) * high**unit
        return low * (high / low) ** unit
    if math.isinf(high - low):
        return low * (1 - unit) + high * unit
    return low + (high - low) * unit


def canonical(variable: Variable, value: Value) -> Value:
    """A value as the variable itself would give it: 2 is 2.0 for a real, and 2.0 is 2 for an integer."""
    if isinstance(variable, _Listed):
        return variable.as_listed(value)
    if isinstance(variable, Real) and variable.step and variable.contains(value):
        return float(variable.from_unit(variable.to_unit([value]))[0])
    return int(value) if isinstance(variable, Integer) else float(value)


def middle_value(variable: Variable) -> Value:
    """The value at the centre of the variable's unit interval."""
    return variable.from_unit(np.array([0.5])).tolist()[0]
