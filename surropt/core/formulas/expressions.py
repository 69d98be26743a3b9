"""The expression language of study files: arithmetic over names, on scalars or whole columns."""

from __future__ import annotations

import ast
import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from surropt.core.errors import did_you_mean, shorten
from surropt.core.formulas import syntax
from surropt.core.formulas.checking import check_tree
from surropt.core.formulas.computing import ColumnEvaluator, as_python, statistic_key
from surropt.core.formulas.functions import (
    BUILT_IN_VALUES,
    FUNCTIONS,
    OVER_CASES,
    STATISTICS,
    is_function,
    is_text,
)
from surropt.core.formulas.lookups import CatalogueColumn, Lookup
from surropt.core.formulas.syntax import ExpressionError
from surropt.core.formulas.vectors import CASE, VectorError, elementwise
from surropt.core.spelling import as_number

__all__ = ["BUILT_IN_VALUES", "FUNCTIONS", "STATISTICS", "Expression", "ExpressionError", "statistic_key"]


class Expression:
    """A checked formula. Call it with a mapping from names to numbers, text, equal-length arrays or vectors.

    known: the names that the user has declared. They win over built-in ones such as `pi`.
    formulas: the derived values that it may use. They only serve to judge round-off.
    """

    def __init__(
        self,
        text: str,
        tree: ast.expr | None = None,
        known: Collection[str] = (),
        formulas: Mapping[str, Expression] | None = None,
    ) -> None:
        self.text = text.strip()
        quoted: set[str] = set()
        if tree is None:
            _check_backticks(self.text, known)
            tree, quoted = syntax.parse(self.text, known)
            check_tree(tree, self.text, known, _fixed_exponent)
        self.tree = tree
        self.names = tuple(n for n in _names_in(tree, known) if n not in BUILT_IN_VALUES or n in known or n in quoted)
        self._formulas = formulas or {}
        self._evaluator = ColumnEvaluator(self._formulas)

    @classmethod
    def from_tree(cls, tree: ast.expr) -> Expression:
        return cls(syntax.unparse(tree), tree)

    @classmethod
    def from_name(cls, name: str) -> Expression:
        """The value of one name, which need not be an identifier: `v(out)` or `L/D`."""
        return cls(name, ast.Name(name, ast.Load()), known=(name,))

    @classmethod
    def from_catalogue(cls, variable: str, choices: Sequence[Any], values: Sequence[Any]) -> Expression:
        """The value that goes with the variable's choice. Its text tells it from every other such column."""
        node = Lookup()
        node.choice, node.column = ast.Name(variable, ast.Load()), CatalogueColumn(choices, values)
        pairs = ", ".join(f"{choice}: {value}" for choice, value in zip(choices, values, strict=True))
        return cls(f"by {variable} ({pairs})", node, known=(variable,))

    @property
    def catalogue(self) -> CatalogueColumn | None:
        """The column that it is, if it is one."""
        return self.tree.column if isinstance(self.tree, Lookup) else None

    @property
    def takes_elements(self) -> bool:
        """Whether it indexes, integrates or interpolates something, which must then be a vector."""
        if any(isinstance(node, ast.Subscript) for node in ast.walk(self.tree)):
            return True
        return bool(self.curves_read or self.calls("integral", "by_case"))

    @property
    def curves_read(self) -> list[ast.Call]:
        """Each `curve(place)` in it."""
        calls = [node for node in ast.walk(self.tree) if isinstance(node, ast.Call)]
        return [call for call in calls if not is_function(syntax.called_name(call), self.names)]

    def calls(self, *functions: str) -> list[ast.Call]:
        """Its calls of these functions."""
        wanted = [name for name in functions if is_function(name, self.names)]
        return [
            node for node in ast.walk(self.tree) if isinstance(node, ast.Call) and syntax.called_name(node) in wanted
        ]

    @property
    def has_statistic(self) -> bool:
        return any(syntax.called_name(node) in STATISTICS for node in ast.walk(self.tree))

    def part(self, tree: ast.expr) -> Expression:
        """An expression made of nodes of this one, in which names mean the same."""
        return Expression(syntax.unparse(tree), tree, self.names, self._formulas)

    def definition(self, derived: Mapping[str, Expression]) -> Expression:
        """Itself, or if it is only a derived name, the formula that this name stands for in the end."""
        found = self
        while isinstance(found.tree, ast.Name) and found.tree.id in derived:
            found = derived[found.tree.id]
        return found

    def names_behind(self, derived: Mapping[str, Expression]) -> set[str]:
        """The names on which it depends, directly or through `derived`, where each formula uses earlier ones only."""
        names = set(self._needs)
        for name in reversed(list(derived)):
            if name in names:
                names.update(derived[name]._needs)
        return names

    @functools.cached_property
    def _needs(self) -> tuple[str, ...]:
        return (*self.names, CASE) if self.calls(*OVER_CASES) else self.names

    def _adopt(self, other: Expression) -> None:
        """Takes the formula of another expression. This is for a subclass that computes the formula differently."""
        self.text = other.text
        self.tree = other.tree
        self.names = other.names
        self._formulas = other._formulas
        self._evaluator = other._evaluator

    def __call__(self, values: Mapping[str, Any]) -> Any:
        if isinstance(self.tree, ast.Name) and self.tree.id in values:
            return values[self.tree.id]
        return as_python(self._compute(self._evaluator._eval, values))

    def with_term_size(self, values: Mapping[str, Any]) -> tuple[Any, Any]:
        """The value as a number, and the size of the terms behind it, to which its round-off is relative."""
        if isinstance(self.tree, ast.Name) and self.tree.id in values and self.tree.id not in self._formulas:
            value = elementwise(as_number, values[self.tree.id])
            return value, 0.0 if is_text(value) else elementwise(abs, value)
        return self._compute(self._evaluator.number_and_size, values)

    def _compute(self, function: Callable[[ast.expr], Any], values: Mapping[str, Any]) -> Any:
        self._evaluator.names, self._evaluator.results = values, {}
        try:
            with np.errstate(all="ignore"):
                return function(self.tree)
        except KeyError as error:
            raise ExpressionError(f"unknown name {error}{did_you_mean(error.args[0], values)}") from None
        except VectorError as error:
            raise VectorError(f"in '{shorten(self.text)}', {error}") from None
        except (TypeError, ValueError, OverflowError) as error:
            cause = "it mixes text and numbers" if isinstance(error, TypeError) else error
            raise ExpressionError(f"'{shorten(self.text)}' cannot be computed: {cause}") from None

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"


def _names_in(tree: ast.expr, known: Collection[str]) -> list[str]:
    """The names of values in a tree, in the order written."""
    nodes = list(ast.walk(tree))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    called = {id(call.func) for call in calls if is_function(syntax.called_name(call), known)}
    named = [node for node in nodes if isinstance(node, ast.Name) and id(node) not in called]
    named.sort(key=lambda node: getattr(node, "col_offset", 0))
    return list(dict.fromkeys(node.id for node in named))


def _check_backticks(text: str, known: Collection[str]) -> None:
    """A declared name such as `L/D` needs backticks, unless it is also a formula of declared names."""
    for name in syntax.unquoted_names(text, known):
        try:
            is_formula = all(part in known for part in Expression(name).names)
            Expression(text)
        except ExpressionError:
            is_formula = False
        if not is_formula:
            raise ExpressionError(f"put the name '{name}' in backticks: `{name}`")


def _fixed_exponent(node: ast.expr) -> Any:
    """The value of an exponent, or None if it depends on a name."""
    exponent = Expression("exponent", node, known=BUILT_IN_VALUES)
    return None if exponent.names else exponent({})
