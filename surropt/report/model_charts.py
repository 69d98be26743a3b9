"""Figures of the models: their errors, and which variables matter to them."""

from __future__ import annotations

from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.space import Space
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
)
from surropt.report.models import Appraisal

_MOST_BARS = 15  # variables; the largest are shown
_LOCAL_STEP = 0.1  # of the range: far enough to show the curvature at an optimum, where the slope is zero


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
