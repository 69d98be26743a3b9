"""Figures of the models: their errors, the variables' shares, and slices."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.core.space import Space
from surropt.report.charts import (
    BLUE,
    GREY,
    ORANGE,
    VERMILION,
    Figure,
    axis,
    dots,
    figure,
    line,
    plain,
    shown,
    variable_axis,
)
from surropt.report.models import Appraisal

_MOST_BARS, _MOST_SLICES = 15, 12


def errors(appraisal: Appraisal, title: str) -> list[Figure]:
    validation = appraisal.validation
    actual, predicted = appraisal.sign * validation.actual, appraisal.sign * validation.predicted
    ends, across = [actual.min(), actual.max()], [predicted.min(), predicted.max()]
    limits = [line(across, [side, side], VERMILION, style={"dash": "dash", "width": 1}) for side in (-3, 3)]
    residuals = dots(predicted, appraisal.sign * validation.standardised, "", BLUE, showlegend=False)
    return [
        figure(
            [line(ends, ends, GREY), dots(predicted, actual, "", BLUE, showlegend=False)],
            axis(f"predicted {title}"),
            axis(f"actual {title}"),
        ),
        figure([*limits, residuals], axis(f"predicted {title}"), axis("error / predicted deviation")),
    ]


def shares(appraisal: Appraisal, space: Space) -> Figure:
    assert appraisal.indices is not None
    order = np.argsort(appraisal.indices[1])[-_MOST_BARS:]
    names = [plain(space.names[j]) for j in order]
    bars = [
        {"type": "bar", "orientation": "h", "y": names, "x": values[order], "name": name, "marker": {"color": colour}}
        for values, name, colour in zip(appraisal.indices, ("alone", "with interactions"), (BLUE, ORANGE), strict=True)
    ]
    x = axis(f"share of the variance of {appraisal.name}", range=[0, 1], tickformat=".0%")
    return figure(bars, x, {"type": "category", "dtick": 1}, height=max(240, 120 + 26 * len(order)))


def slices(appraisal: Appraisal, space: Space, through: Array, names: dict[str, str]) -> list[Figure]:
    """One variable moved at a time, for those that move the prediction most. All share one vertical range."""
    belief, cuts = appraisal.belief, []
    for j in np.flatnonzero(space.levels != 1):
        x = np.tile(through, (60, 1))
        x[:, j] = np.linspace(0, 1, 60)
        mean, std = belief.predict(x := np.unique(space.snap(x), axis=0))
        bands = appraisal.sign * belief.warp.backward(mean + np.outer([0, -1.96, 1.96], std))
        cuts.append((j, x[:, j], bands))
    kept = sorted(sorted(cuts, key=lambda cut: -np.ptp(cut[2][0]))[:_MOST_SLICES], key=lambda cut: cut[0])
    means = np.concatenate(
        [[own := appraisal.sign * belief.predict_plain(through[None])[0][0]], *(b[0] for *_, b in kept)]
    )
    margin = 0.25 * np.ptp(means) or 0.1 * abs(own) or 1.0
    y, figures = axis(names.get(appraisal.name, appraisal.name), range=[means.min() - margin, means.max() + margin]), []
    for j, places, (mean, low, high) in kept:
        variable = space.variables[j]
        values = shown(variable.from_unit(places).tolist())
        if space.categories[j]:
            bars = {"array": np.maximum(low, high) - mean, "arrayminus": mean - np.minimum(low, high), "color": GREY}
            traces = [dots(values, mean, "", BLUE, error_y=bars)]
        else:
            band = line(values, high, BLUE, style={"width": 0}, fill="tonexty", fillcolor="rgba(0,114,178,0.18)")
            traces = [line(values, low, BLUE, style={"width": 0}), band, line(values, mean, BLUE)]
        traces.append(dots(shown(variable.from_unit(through[[j]]).tolist()), [own], "", VERMILION, "diamond"))
        figures.append(figure(traces, variable_axis(variable, names), y, showlegend=False, height=220))
    return figures
