"""What all figures share. A figure is Plotly's JSON: `data` and `layout`."""

from __future__ import annotations

import html
from typing import Any

import numpy as np

from surropt.core.problem import Problem
from surropt.core.variables import Variable

Figure = dict[str, Any]
# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
GREY = "#A3AAB2"
BLACK = "#000"
_LOG_SPAN = 100  # positive values that differ by more than this factor may get a log axis
_CROWDED_SHARE = 0.25  # they get one if half of them lie in this lowest share of a linear axis
_MANY_DOTS = 500  # from here on dots are drawn smaller, so that they hide each other less
NORMAL_95 = 1.96  # deviations on each side of a 95% interval


def plain(text: object) -> str:
    """Plotly reads tags in its labels."""
    return html.escape(str(text), quote=False)


def titles(problem: Problem) -> dict[str, str]:
    """Each name that has a unit, with it."""
    return {
        item.name: f"{item.name} [{item.unit}]" for item in (*problem.space.variables, *problem.objectives) if item.unit
    }


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": plain(title)}, **more}


def variable_axis(variable: Variable, names: dict[str, str]) -> dict[str, Any]:
    words = any(isinstance(value, str) for value in getattr(variable, "values", ()))
    if words:
        kind = "category"
    elif getattr(variable, "log", False):
        kind = "log"
    else:
        kind = "linear"
    return axis(names.get(variable.name, variable.name), type=kind)


def scale_of(values: Any) -> str:
    """The type of an axis. A log axis suits positive values that a linear one would crowd at its low end."""
    known = np.asarray(values, float)
    known = known[np.isfinite(known)]
    is_wide = len(known) and known.min() > 0 and known.max() > _LOG_SPAN * known.min()
    return "log" if is_wide and np.median(known) < _CROWDED_SHARE * known.max() else "linear"


def shown(values: Any) -> list[Any]:
    return [plain(value) if isinstance(value, str) else value for value in values]


def figure(traces: list[dict[str, Any]], x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Figure:
    return {"data": traces, "layout": {"xaxis": x, "yaxis": y, **layout}}


def dots(x: Any, y: Any, name: str, colour: str, symbol: str = "circle", **more: Any) -> dict[str, Any]:
    marker = {"color": colour, "symbol": symbol, "size": 7 if len(x) < _MANY_DOTS else 4}
    return {"x": x, "y": y, "name": name, "mode": "markers", "marker": marker, **more}


def baseline_mark(x: Any, y: Any) -> dict[str, Any]:
    marker = {"color": BLACK, "symbol": "square-open", "size": 12, "line": {"width": 2}}
    return dots([x], [y], "baseline", BLACK) | {"marker": marker}


def line(
    x: Any, y: Any, colour: str, name: str = "", style: dict[str, Any] | None = None, **more: Any
) -> dict[str, Any]:
    drawn = {"color": colour, **(style or {})}
    return {"x": x, "y": y, "name": name, "mode": "lines", "line": drawn, "showlegend": bool(name), **more}
