"""The statistics in a study's formulas: `expected`, `deviation`, `quantile` and `probability`."""

from __future__ import annotations

import ast
import functools
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from surropt.core.formulas.expressions import STATISTICS, Expression, ExpressionError, statistic_key
from surropt.core.formulas.syntax import called_name
from surropt.core.formulas.vectors import elements, elementwise
from surropt.core.spelling import as_number

# The parts of `gain < 30 or bandwidth < 1e6` have different units, so each margin is divided by its spread over the
# builds. A spread is noted when it is first needed, so that later margins compare with the first.
Spreads = dict[ast.expr, float]
_TINY_MARGIN = 1e-200  # exactly on a limit, only its sign matters: `<=` holds there and `<` does not


@dataclass(frozen=True)
class Statistic:
    """`key` is the name under which formulas look for its value. `share` is a quantile's.

    aimed: its samples may be aimed at a tail.
    """

    key: str
    kind: str
    argument: Expression
    share: float = 0.5
    aimed: bool = True

    def sampled(self, values: Mapping[str, Any], spreads: Spreads | None = None) -> Any:
        """What the statistic is taken of. For a probability it is a margin, which is negative where the event holds."""
        if self.kind != "probability":
            return self.argument(values)
        return _margin(self.argument, self.argument.tree, values, {} if spreads is None else spreads)


def statistics_in(expressions: Iterable[Expression]) -> dict[str, Statistic]:
    """The statistics in these formulas, by key. Raises `ExpressionError` for a malformed one."""
    found = {}
    for expression in expressions:
        for node in ast.walk(expression.tree):
            if isinstance(node, ast.Call) and (kind := called_name(node)) in STATISTICS:
                argument = expression.part(node.args[0])
                if kind == "probability" and not _is_event(argument.tree):
                    raise ExpressionError(f"probability() needs a comparison, as in probability({argument.text} > 0)")
                share = _share(expression.part(node.args[1])) if kind == "quantile" else 0.5
                found[statistic_key(node)] = Statistic(statistic_key(node), kind, argument, share)
    return found


def hidden_name(output: str) -> str:
    """Of a smooth value that is positive where a pass-or-fail output is 1, and so serves as its margin."""
    return f"the hidden function of {output}"


def _share(expression: Expression) -> float:
    share = None if expression.names else expression({})
    if not isinstance(share, float) or not 0 < share < 1:
        raise ExpressionError(
            f"a quantile's share must be a number between 0 and 1, such as 0.95, not {expression.text}"
        )
    return share


def _is_event(node: ast.expr) -> bool:
    return isinstance(node, ast.Compare | ast.BoolOp) or isinstance(getattr(node, "op", None), ast.Not)


def _margin(whole: Expression, node: ast.expr, values: Mapping[str, Any], spreads: Spreads) -> Any:
    """A limit state: it changes smoothly where the event begins, so that sampling and search can head for there."""
    if isinstance(node, ast.BoolOp):
        margins = [_in_spreads(part, _margin(whole, part, values, spreads), spreads) for part in node.values]
        return _combined(np.maximum if isinstance(node.op, ast.And) else np.minimum, margins)
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
        return elementwise(np.negative, _margin(whole, node.operand, values, spreads))
    if len(names := _part(whole, node).names) == 1 and hidden_name(name := names[0]) in values:
        for_zero, for_one = (bool(_part(whole, node)({name: outcome})) for outcome in (0.0, 1.0))
        if for_zero != for_one:
            return values[hidden_name(name)] * (1 if for_zero else -1)
    if not isinstance(node, ast.Compare) or any(isinstance(op, ast.Eq | ast.NotEq) for op in node.ops):
        return elementwise(lambda holds: 0.5 - holds, _part(whole, node)(values))
    terms = [as_number(_part(whole, term)(values)) for term in (node.left, *node.comparators)]
    pairs = zip(node.ops, itertools.pairwise(terms), strict=True)
    return _combined(np.maximum, [elementwise(functools.partial(_gap, op), *pair) for op, pair in pairs])


def _in_spreads(node: ast.expr, margin: Any, spreads: Spreads) -> Any:
    """The margin divided by its standard deviation over the builds."""
    if node not in spreads:
        table = np.nan_to_num(np.atleast_2d(elements(margin)).astype(float))
        spread = table.std(axis=0).mean()  # the table has shape (builds, elements)
        if spread == 0:
            spread = np.abs(table).mean()
        spreads[node] = float(spread) if spread else 1.0
    return elementwise(lambda own: own / spreads[node], margin)


def _combined(function: np.ufunc, margins: list[Any]) -> Any:
    return functools.reduce(functools.partial(elementwise, function), margins)


def _gap(op: ast.cmpop, left: Any, right: Any) -> Any:
    """The margin of one comparison, which is negative where it holds."""
    gap = left - right if isinstance(op, ast.Lt | ast.LtE) else right - left
    on_the_limit = _TINY_MARGIN if isinstance(op, ast.Lt | ast.Gt) else -_TINY_MARGIN
    return np.where(gap == 0, on_the_limit, gap)


@functools.lru_cache(maxsize=1024)
def _part(whole: Expression, node: ast.expr) -> Expression:
    return whole.part(node)
