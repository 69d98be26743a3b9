"""Figures of one run's arrays, curves and load cases, and of its fit to the measurements."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.errors import shorten
from surropt.core.formulas.functions import is_text
from surropt.core.formulas.vectors import PerCase, Vector, elementwise, is_compound
from surropt.core.residuals import Term, terms_of
from surropt.report.charts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    Figure,
    axis,
    dots,
    figure,
    line,
    plain,
    scale_of,
    shown,
)
from surropt.store.records import Run
from surropt.study.ledger import Ledger
from surropt.study.reporting.omissions import or_left_out

_MOST_FIGURES = 12  # in one section, so that the page stays quick to draw
_MOST_TICKS = 12  # more labels would overlap


def comparisons(ledger: Ledger, run: Run) -> list[tuple[str, list[Figure]]]:
    """For each experiment, a title and its figures: simulated against measured, and the residuals."""
    values = ledger.assess(run).values
    found, singles = [], {}
    for term in terms_of(ledger.problem.at(run.fidelity)):
        for case, (residual, *sides) in _by_case(term, values).items():
            title = shorten(term.residual.text) + (f" in {case}" if case else "")
            if isinstance(residual, Vector):
                found.append((title, _compared(term, residual, sides)))
            else:
                singles[title] = residual
    if singles:
        found.append(("Single values", [_bars(singles, "residual")]))
    return found[:_MOST_FIGURES]


def results(ledger: Ledger, run: Run, say: Callable[[str], object]) -> list[Figure]:
    """A figure of each array variable, and of each output that has several elements."""
    problem, values = ledger.problem, ledger.assess(run).values
    names = [name for name in (*problem.space.arrays, *problem.outputs) if is_compound(values[name])]
    figures = []
    for name in names[:_MOST_FIGURES]:
        with or_left_out(f"the figure of {name}", say):
            figures.append(_whole(name, values[name]))
    if others := names[_MOST_FIGURES:]:
        say(f"only {_MOST_FIGURES} arrays and curves are drawn, which leaves out {shorten(', '.join(others), 200)}")
    return figures


def _by_case(term: Term, values: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The residual and then its sides, both at the same abscissae. Without load cases the one key is empty."""
    parts = [term.residual(values)]
    if term.sides:
        sides = [side(values) for side in term.sides]
        parts += [elementwise(lambda a, b, k=k: np.broadcast_arrays(a, b)[k], *sides) for k in (0, 1)]
    if not isinstance(parts[0], PerCase):
        return {"": parts}
    return {case: [p.entries[case] if isinstance(p, PerCase) else p for p in parts] for case in parts[0].entries}


def _compared(term: Term, residual: Vector, sides: list[Any]) -> list[Figure]:
    x, across = _abscissae(residual)
    zero = line([x.min(), x.max()], [0, 0], GREY)
    figures = [figure([zero, dots(x, residual.data, "", BLUE, showlegend=False)], across, axis("residual"))]
    if term.sides and all(isinstance(side, Vector) for side in sides):
        simulated, measured = sides
        x, across = _abscissae(measured)
        order = np.argsort(x, kind="stable")  # measurements may be listed in any order
        traces = [dots(x, measured.data, "measured", ORANGE), line(x[order], simulated.data[order], BLUE, "simulated")]
        figures.insert(0, figure(traces, across, axis(shorten(term.sides[0].text), type=scale_of(measured.data))))
    return figures


def _whole(name: str, value: Vector | PerCase) -> Figure:
    entries = value.entries if isinstance(value, PerCase) else {"": value}
    curves = {case: entry for case, entry in entries.items() if isinstance(entry, Vector)}
    if not curves:
        return _bars(entries, name)
    traces, has_words = [], any(is_text(curve.data) for curve in curves.values())
    for (case, curve), colour in zip(curves.items(), itertools.cycle((BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE))):
        x, across = _abscissae(curve)
        mode = "lines" if curve.along is not None else "lines+markers"
        y = shown(curve.data.tolist()) if has_words else curve.data
        traces.append(line(x, y, colour, plain(case), mode="markers" if has_words else mode))
    scale = "category" if has_words else scale_of(np.concatenate([curve.data for curve in curves.values()]))
    return figure(traces, across, axis(name, type=scale), height=260)


def _bars(values: Mapping[str, Any], name: str) -> Figure:
    bars = {"type": "bar", "x": list(map(plain, values)), "y": list(values.values()), "marker": {"color": BLUE}}
    return figure([bars], {"type": "category"}, axis(name), height=260)


def _abscissae(vector: Vector) -> tuple[Array, dict[str, Any]]:
    if vector.along is None:
        return np.arange(len(vector), dtype=float), axis("element", dtick=1 + len(vector) // _MOST_TICKS)
    return vector.along, axis("abscissa", type=scale_of(vector.along))
