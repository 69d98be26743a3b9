"""Holds what `to_c` and `to_python` write out: the inputs, and a formula for each output."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from surropt.compiling.formula import Formula, inputs
from surropt.compiling.variables import description, position, quoted
from surropt.core.arrays import Array
from surropt.core.variables import Variable


@dataclass(frozen=True)
class Program:
    """`means` are formulas of a point in the unit cube. `low` and `high`, shape (d,), bound the data there."""

    variables: Sequence[Variable]
    means: Mapping[str, Formula]
    low: Array
    high: Array

    def positions(self) -> list[Formula]:
        """The point in the unit cube, as formulas of the user's inputs."""
        return list(map(position, self.variables, inputs(len(self.variables))))

    def legend(self, numbered: bool) -> list[str]:
        """Lines for a comment. `numbered` gives each word's place in its list."""
        ranges = enumerate(zip(self.variables, self.low, self.high, strict=True))
        return [
            "Inputs, in order. Outside the fitted ranges the model extrapolates without a warning.",
            *(f"  [{j}] {description(variable, low, high, numbered)}" for j, (variable, low, high) in ranges),
            "Outputs, in order.",
            *(f"  [{j}] {quoted(name)}" for j, name in enumerate(self.means)),
        ]
