"""A compiled model before it is written out: how it takes each input, and a formula for each output."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from surropt.compiling.formula import Formula, if_at_most, if_equal, lifted, log
from surropt.core.arrays import Array
from surropt.core.space import Space
from surropt.core.variables import Categorical, Integer, Ordered, Real, Value, Variable, canonical


def words_of(variable: Variable) -> list[str]:
    """Empty for an input that is given as a number."""
    values = variable.values if isinstance(variable, Ordered | Categorical) else ()
    has_words = any(isinstance(value, str | bool) for value in values)
    return [str(value) for value in values] if has_words else []


def given_as(variable: Variable, value: Value) -> float:
    """The number that stands for a value."""
    words = words_of(variable)
    return float(words.index(str(canonical(variable, value))) if words else value)


def position(variable: Variable, given: Formula) -> Formula:
    """In the unit cube. It is not finite for a value that the input cannot take."""
    if isinstance(variable, Real | Integer):
        margin = variable.step / 2 if isinstance(variable, Integer) else 0
        low, high = variable.low - margin, variable.high + margin
        if variable.log:
            given, low, high = log(given), np.log(float(low)), np.log(float(high))
        if isinstance(variable, Real) and variable.step:
            return ((given - low) / variable.step + 0.5) / variable.levels
        if low == high:
            return 0.5 + (given - low) / (abs(low) or 1.0)
        return (given / 2 - low / 2) / (high / 2 - low / 2)
    has_words = bool(words_of(variable))
    grid = [float(cell if has_words else value) for cell, value in enumerate(variable.values)]
    found = lifted(math.nan)
    if isinstance(variable, Categorical) or has_words or len(grid) < 2:
        for cell, value in enumerate(grid):
            found = if_equal(given, value, cell + 0.5, found)
    else:
        for cell in range(len(grid) - 1):
            between = cell + 0.5 + (given - grid[cell]) / (grid[cell + 1] - grid[cell])
            found = if_at_most(given, grid[cell], found, between) if cell else between
    return found / variable.levels


def requirement(variable: Variable) -> str:
    """What a value must be, for an error message."""
    if isinstance(variable, Real | Integer):
        return "a number above 0" if variable.log else "a finite number"
    if isinstance(variable, Ordered) and not words_of(variable) and variable.levels > 1:
        return "a finite number"
    return "one of " + ", ".join(map(str, variable.values))


def description(variable: Variable, low: float, high: float, numbered: bool) -> str:
    """A line of a comment. `low` and `high` are the data's, in the unit cube. `numbered` gives each word's place."""
    title = quoted(variable.name) + (f" in {quoted(variable.unit)}" if variable.unit else "")
    if words := words_of(variable):
        return f"{title}: " + ", ".join(f"{k} for {quoted(w)}" if numbered else quoted(w) for k, w in enumerate(words))
    if isinstance(variable, Categorical):
        return f"{title}: one of " + ", ".join(f"{float(value):.15g}" for value in variable.values)
    least, greatest = map(float, variable.from_unit(np.array([low, high])))
    return f"{title}: fitted from {least:.10g} to {greatest:.10g}"


def quoted(text: str) -> str:
    """One line of ASCII that can neither end a comment nor form a trigraph of C."""
    return json.dumps(str(text)).replace("\x7f", r"\u007f").replace("*", r"\u002a").replace("??", r"\u003f\u003f")


@dataclass(frozen=True)
class Program:
    """`means` are formulas of a point in the unit cube. `low` and `high`, shape (d,), bound the data there.

    held: each input as a formula of the user's, which replaces one that is not in use.
    """

    space: Space
    held: list[Formula]
    means: Mapping[str, Formula]
    low: Array
    high: Array

    def positions(self) -> list[Formula]:
        """The point in the unit cube, as formulas of the user's inputs."""
        return list(map(position, self.space.variables, self.held))

    def legend(self, numbered: bool) -> list[str]:
        """Lines for a comment. `numbered` gives each word's place in its list."""
        ranges = enumerate(zip(self.space.variables, self.low, self.high, strict=True))
        return [
            "Inputs, in order. Outside the fitted ranges the model extrapolates without a warning.",
            *(f"  [{j}] {description(variable, low, high, numbered)}" for j, (variable, low, high) in ranges),
            *(
                f"{quoted(name)} is ignored unless {quoted(one.test.text)}."
                for name, one in self.space.conditions.items()
            ),
            *dict.fromkeys(f"No run was made unless {quoted(one.text)}." for one in self.space.constraints),
            "Outputs, in order.",
            *(f"  [{j}] {quoted(name)}" for j, name in enumerate(self.means)),
        ]
