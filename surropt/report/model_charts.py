"""Figures of the models: their errors, which variables matter to them, and slices through the chosen design."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.space import Space
from surropt.core.variables import Variable
from surropt.modelling.state import Response, SearchState
from surropt.report import charts
from surropt.report.charts import (
    BLUE,
    GREY,
    ORANGE,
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
from surropt.report.models import Appraisal

_MOST_BARS = 15  # variables; the largest are shown
_LOCAL_STEP = 0.1  # of the range: far enough to show the curvature at an optimum, where the slope is zero
_MOST_SLICES = 12  # of one response, so that the page stays quick to draw
_POINTS = 100  # along a slice, so a feasible range is drawn to 1% of the variable's
_PADDING = 0.25  # of the predictions' range, above and below them
Bands = Callable[[Array], Array]  # as `Appraisal.bands`


def errors(appraisal: Appraisal, title: str) -> list[Figure]:
    """Draws the actual values against the cross-validated predictions, and the standardised errors."""
    validation = appraisal.validation
    actual, predicted = appraisal.sign * validation.actual, appraisal.sign * validation.predicted
    ends, across = [actual.min(), actual.max()], [predicted.min(), predicted.max()]
    limits = [line(across, [side, side], VERMILION, style={"dash": "dash", "width": 1}) for side in (-3, 3)]
    residuals = dots(predicted, appraisal.sign * validation.standardised, "", BLUE, showlegend=False)
    scale = scale_of(actual) if predicted.min() > 0 else "linear"
    return [
        figure(
            [line(ends, ends, GREY), dots(predicted, actual, "", BLUE, showlegend=False)],
            axis(f"predicted {title}", type=scale),
            axis(f"actual {title}", type=scale),
        ),
        figure([*limits, residuals], axis(f"predicted {title}", type=scale), axis("error / predicted deviation")),
    ]


def shares(appraisal: Appraisal, space: Space) -> Figure:
    """Draws the first-order and total Sobol indices, the largest on top."""
    assert appraisal.indices is not None
    order = np.argsort(appraisal.indices[1])[-_MOST_BARS:]
    names = [plain(space.names[j]) for j in order]
    first, total = appraisal.indices[:, order]
    bars = [_bars(names, first, "alone", BLUE), _bars(names, total, "with interactions", ORANGE)]
    return _bar_figure(bars, axis(f"share of the variance of {appraisal.name}", range=[0, 1], tickformat=".0%"))


def local_changes(appraisal: Appraisal, space: Space, through: Array, title: str) -> Figure | None:
    """The change from the point `through` as each ordered variable is lowered and raised, the largest on top."""
    columns = np.flatnonzero((space.levels != 1) & (space.categories == 0))
    if not len(columns):
        return None
    one_level = np.where(space.levels > 0, 1 / np.maximum(space.levels, 1), 0)
    steps = np.diag(np.maximum(_LOCAL_STEP, one_level))[columns]
    moved = [space.snap(np.clip(through + side * steps, 0, 1)) for side in (-1, 1)]
    changes = np.array([appraisal.bands(x)[0] for x in moved]) - appraisal.bands(through[None])[0]  # (2, columns)
    order = np.argsort(np.abs(changes).max(axis=0))[-_MOST_BARS:]
    names = [plain(space.names[j]) for j in columns[order]]
    bars = [_bars(names, changes[0, order], "variable lowered", SKY), _bars(names, changes[1, order], "raised", BLUE)]
    return _bar_figure(bars, axis(f"local change of {title}", zeroline=True))


def _bars(names: list[str], values: Array, name: str, colour: str) -> dict[str, Any]:
    return {"type": "bar", "orientation": "h", "y": names, "x": values, "name": name, "marker": {"color": colour}}


def _bar_figure(bars: list[dict[str, Any]], x: dict[str, Any]) -> Figure:
    return figure(bars, x, {"type": "category", "dtick": 1}, height=max(240, 120 + 26 * len(bars[0]["y"])))


@dataclass(frozen=True)
class Cut:
    """Points along one variable, shape (n, dimension), and for each the constraints that it is predicted to break."""

    variable: Variable
    column: int
    x: Array
    broken: list[str]

    @property
    def values(self) -> list[Any]:
        return shown(self.variable.from_unit(self.x[:, self.column]).tolist())


def slices(
    state: SearchState, appraisals: list[Appraisal], signs: dict[str, float], through: Array, names: dict[str, str]
) -> list[tuple[str, list[Figure]]]:
    """The name and figures of each objective and each featured constraint."""
    if not appraisals:
        return []
    cuts = [_cut(state, appraisals, through, int(column)) for column in np.flatnonzero(state.space.levels != 1)]
    subjects: dict[str, Bands] = {
        objective.name: functools.partial(_exact_bands, objective, signs[objective.name])
        for objective in state.objectives
        if not objective.parts
    }
    subjects |= {appraisal.name: appraisal.bands for appraisal in appraisals if appraisal.featured}
    found = []
    for name, bands in subjects.items():
        limits = _limits_on(name, state)
        found.append((name, _figures(cuts, bands, through, limits, name, names)))
    return found if cuts else []


def _limits_on(name: str, state: SearchState) -> list[float]:
    limits = []
    for constraint in state.constraints:
        if constraint.name == name:
            limits += [end for end in (constraint.lower, constraint.upper) if math.isfinite(end)]
    return limits


def _exact_bands(objective: Response, sign: float, x: Array) -> Array:
    assert objective.formula is not None
    return np.tile(sign * objective.formula(x, {}), (3, 1))


def _cut(state: SearchState, appraisals: list[Appraisal], through: Array, column: int) -> Cut:
    space = state.space
    x = np.tile(through, (_POINTS + 1, 1))
    x[:-1, column] = np.linspace(0, 1, _POINTS)
    x = space.snap(x)
    x = x[np.unique(x[:, column], return_index=True)[1]]
    predicted = {appraisal.name: appraisal.bands(x)[0] for appraisal in appraisals}
    broken: list[list[str]] = [[] for _ in x]
    for rule, excess in zip(space.constraints, space.excess(x).T, strict=True):
        for row in np.flatnonzero(excess > 0):
            broken[row].append(rule.text)
    for constraint in state.constraints:
        if (values := predicted.get(constraint.name)) is not None:
            for row in np.flatnonzero((values < constraint.lower) | (values > constraint.upper)):
                broken[row].append(f"the limit on {constraint.name}")
    return Cut(space.variables[column], column, x, [", ".join(dict.fromkeys(texts)) for texts in broken])


def _figures(
    cuts: list[Cut], bands: Bands, through: Array, limits: list[float], name: str, names: dict[str, str]
) -> list[Figure]:
    """For the variables that move the prediction most. All share one vertical range."""
    curves = [bands(cut.x) for cut in cuts]
    kept = sorted(np.argsort([-np.ptp(curve[0]) for curve in curves], kind="stable")[:_MOST_SLICES])
    own = bands(through[None])[0, 0]
    nearest_limit = sorted(limits, key=lambda limit: abs(limit - own))[:1]
    y = _vertical_axis(names.get(name, name), np.concatenate([[own], nearest_limit, *(curves[k][0] for k in kept)]))
    figures = []
    for k in kept:
        cut, x = cuts[k], charts.variable_axis(cuts[k].variable, names) | {"tickfont": {"size": 10}}
        is_choice = x["type"] == "category"
        traces = _choices(cut, curves[k]) if is_choice else _curve(cut, curves[k])
        place = shown(cut.variable.from_unit(through[[cut.column]]).tolist())
        traces.append(dots(place, [own], "", VERMILION, "diamond"))
        shapes = [*map(_limit_line, limits), *_shading(cut, is_choice)]
        figures.append(figure(traces, x, y, shapes=shapes, showlegend=False, height=220))
    return figures


def _vertical_axis(title: str, values: Array) -> dict[str, Any]:
    scale, values = charts.scale_of(values), values[np.isfinite(values)]
    if not len(values):
        return axis(title)
    ends = np.log10(values) if scale == "log" else values  # Plotly takes a log axis's range as exponents
    padding = _PADDING * np.ptp(ends)
    if not padding:  # a constant still needs a range
        padding = 0.1 * abs(ends[0]) or 1.0
    return axis(title, type=scale, range=[ends.min() - padding, ends.max() + padding])


def _curve(cut: Cut, bands: Array) -> list[dict[str, Any]]:
    mean, low, high = bands
    edge: dict[str, Any] = {"style": {"width": 0}, "hoverinfo": "skip"}
    return [
        line(cut.values, low, BLUE, **edge),
        line(cut.values, high, BLUE, fill="tonexty", fillcolor="rgba(0,114,178,0.18)", **edge),
        line(cut.values, mean, BLUE, text=_labels(cut)),
    ]


def _choices(cut: Cut, bands: Array) -> list[dict[str, Any]]:
    mean, low, high = bands
    bars = {"array": high - mean, "arrayminus": mean - low, "color": GREY}
    return [dots(cut.values, mean, "", BLUE, error_y=bars, text=_labels(cut))]


def _labels(cut: Cut) -> list[str]:
    return [plain(f"breaks {text}") if text else "" for text in cut.broken]


def _limit_line(limit: float) -> dict[str, Any]:
    style = {"color": VERMILION, "dash": "dash", "width": 1}
    return {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": limit, "y1": limit, "line": style}


def _shading(cut: Cut, is_choice: bool) -> list[dict[str, Any]]:
    """A rectangle over each stretch of points that break a constraint. It ends half-way to the next point."""
    if is_choice:
        edges = np.arange(len(cut.x) + 1) - 0.5
    else:
        values = np.array(cut.values, float)
        edges = np.concatenate([values[:1], (values[1:] + values[:-1]) / 2, values[-1:]])
    is_broken = [bool(text) for text in cut.broken]
    stretches = np.flatnonzero(np.diff([0, *is_broken, 0])).reshape(-1, 2)  # each row is a start and an end
    shade = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
    return [shade | {"x0": x0, "x1": x1, "fillcolor": ORANGE, "opacity": 0.2} for x0, x1 in edges[stretches]]
