"""Counts how each value that matters is distributed over the builds of one design, beside its limits."""

from __future__ import annotations

import ast
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.formulas.constraints import Constraint
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.statistics import Statistic, statistics_in
from surropt.core.formulas.vectors import element_names, elements
from surropt.core.problem import Problem
from surropt.uncertainty.propagation import Propagation
from surropt.uncertainty.sampling import Mixture
from surropt.uncertainty.sobol import ROUND_OFF

_SAMPLES = 8192  # enough for smooth bars
_FEWEST_SAMPLES = 256  # however wide the model is
_FULL_SAMPLES_WIDTH = 50  # numbers in one prediction; a wider model gets fewer samples in proportion
_BINS = 48  # more would show the samples' noise
_TAIL = 0.0005  # the share of the builds that may lie beyond each end of the bins
_LEAST_SIZE = 1e-290  # nearer to 0, floats lose digits
_MOST = 24  # histograms
_Subject = tuple[Expression, float, float]  # a value, with its lower and upper limit


def histograms(propagation: Propagation, design: Array, rng: np.random.Generator) -> list[dict[str, Any]]:
    """JSON values. Of a vector, the element that comes nearest to a limit, or else that varies most."""
    count = max(_SAMPLES // max(1, propagation.width // _FULL_SAMPLES_WIDTH), _FEWEST_SAMPLES)
    scores = Mixture.plain(propagation.random_count).sample(count, rng).scores
    values = propagation.values(propagation.builds(design[None], scores))
    nominal = propagation.values(propagation.builds(design[None]))
    found: dict[str, dict[str, Any]] = {}
    for formula, lower, upper in subjects(propagation.problem):
        table = elements(formula(values))  # (samples, elements), unless the value is the same in every build
        if table.ndim < 2 or table.dtype.kind not in "fi":
            continue
        table = np.where(np.isfinite(table), table, np.nan)
        if not (known := ~np.isnan(table).all(axis=0)).any():
            continue
        low, high = np.nanquantile(np.where(known, table, 0.0), [_TAIL, 1 - _TAIL], axis=0)
        nearness = np.fmax(lower - low, high - upper) if np.isfinite([lower, upper]).any() else high - low
        j = int(np.where(known, np.nan_to_num(nearness, nan=-np.inf), -np.inf).argmax())
        if not ROUND_OFF * max(-low[j], high[j], _LEAST_SIZE) < high[j] - low[j] < np.inf:  # no bins fit in it
            continue
        name = element_names(formula.text, formula(values))[j]
        counts, edges = np.histogram(table[:, j], _BINS, (low[j], high[j]))
        entry = {
            "name": name,
            "edges": edges.tolist(),
            "shares": (counts / len(table)).tolist(),
            "nominal": float(np.nan_to_num(elements(formula(nominal))[..., j].flat[0])),
            "mean": float(np.nanmean(table[:, j])),
            "deviation": float(np.nanstd(table[:, j])),
            "limits": [],
        }
        entry = found.setdefault(name, entry)
        entry["limits"] = sorted({*entry["limits"], *(limit for limit in (lower, upper) if np.isfinite(limit))})
    return list(found.values())[:_MOST]


def bounded_quantity(problem: Problem, constraint: Constraint) -> tuple[Expression, Statistic | None]:
    """What a constraint bounds, seen through the names of statistics, and the statistic if it is a single one."""
    quantity = constraint.quantity.definition({name: problem.derived[name] for name in problem.statistical})
    return quantity, statistics_in([quantity]).get(quantity.part(quantity.tree).text)


def subjects(problem: Problem) -> Iterator[_Subject]:
    """What constraints bound, and what statistics are taken of."""
    for constraint in problem.constraints:
        quantity, statistic = bounded_quantity(problem, constraint)
        if statistic and statistic.kind in ("quantile", "expected"):
            yield statistic.argument, constraint.lower, constraint.upper
        elif not quantity.has_statistic and problem.statistical.isdisjoint(quantity.names):
            yield quantity.part(quantity.tree), constraint.lower, constraint.upper
    formulas = [*problem.derived.values(), *(constraint.quantity for constraint in problem.constraints)]
    for statistic in statistics_in(formulas).values():
        if statistic.kind == "probability":
            yield from _compared(statistic.argument, problem)
        else:
            yield statistic.argument, -np.inf, np.inf


def _compared(event: Expression, problem: Problem) -> Iterator[_Subject]:
    """Each comparison of an event. Against a fixed number it shows the value, and otherwise the difference."""
    fixed = {name: value for name, value in problem.space.constants.items() if name not in problem.space.uncertain}
    comparisons = [node for node in ast.walk(event.tree) if isinstance(node, ast.Compare)]
    for node in comparisons:
        terms = [event.part(term) for term in (node.left, *node.comparators)]
        for left, right in itertools.pairwise(terms):
            value, limit = (right, left) if fixed.keys() >= set(left.names) else (left, right)
            number = limit(fixed) if fixed.keys() >= set(limit.names) else None
            if isinstance(number, int | float):
                yield value, -np.inf, float(number)
            elif not isinstance(getattr(limit.tree, "value", None), str):
                yield event.part(ast.BinOp(left.tree, ast.Sub(), right.tree)), -np.inf, 0.0
