"""A column of a catalogue, such as `metal.density`: a node that gives a value for each choice of a variable."""

from __future__ import annotations

import ast
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from surropt.core.spelling import as_number, is_word
from surropt.core.variables import Categorical, Value


class CatalogueColumn:
    """A choice that the catalogue lacks, as an earlier run may have, gets NaN or an empty word."""

    def __init__(self, choices: Sequence[Value], values: Sequence[Value]) -> None:
        self.choices, self.values = tuple(choices), tuple(values)
        self.has_words = any(map(is_word, values))
        self._variable = Categorical("", self.choices)

    def __call__(self, chosen: Any) -> Any:
        """For one choice, or for an array of them."""
        if not isinstance(chosen, np.ndarray):
            return self._or_none[self._row(chosen)]
        listed = chosen.ravel().tolist()
        rows = {choice: self._row(choice) for choice in set(listed)}
        return self._plain[np.fromiter(map(rows.__getitem__, listed), int, len(listed))].reshape(chosen.shape)

    def _row(self, choice: Value) -> int:
        place = self._variable.to_unit([choice])[0]
        return -1 if math.isnan(place) else int(place * len(self.choices))

    @cached_property
    def _or_none(self) -> tuple[Value, ...]:
        return (*self.values, "" if self.has_words else math.nan)

    @cached_property
    def _plain(self) -> Any:
        if self.has_words:
            return np.array(self._or_none)
        return np.array([as_number(value) for value in self._or_none], float)


class Lookup(ast.expr):
    """No text spells it, so it only ever is the whole tree of a derived value."""

    _fields = ("choice",)
    choice: ast.Name
    column: CatalogueColumn
