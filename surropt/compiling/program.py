"""Holds what `to_c` and `to_python` write out: the inputs, and a formula for each output."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from surropt.compiling.formula import Formula
from surropt.compiling.variables import description, position, quoted
from surropt.core.arrays import Array
from surropt.core.space import Space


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
