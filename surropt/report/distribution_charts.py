"""The report's view of scatter: estimates with intervals, histograms against the limits, and Sobol indices."""

from __future__ import annotations

from typing import Any

import numpy as np

from surropt.config.spec import Spec
from surropt.core.errors import InputError
from surropt.report.charts import BLUE, GREEN, ORANGE, SKY, VERMILION, Figure, axis, dots, figure, line, plain, scale_of
from surropt.store.records import TOLERANCE
from surropt.study.ledger import Ledger
from surropt.study.reporting.answer import Estimated
from surropt.study.statistical.answer import by_vector, shown_estimates, with_interval
from surropt.study.statistical.tolerance import Tolerance

_FAR = 1.0  # histogram widths: a limit further away is named in the legend, and not drawn


def estimates(answer: Estimated) -> dict[str, Any] | None:
    """The answer of a study with statistics. Of a front, the middle design is shown in full."""
    found, nominal = answer.found, answer.problem
    if not found["designs"]:
        return None
    design = found["designs"][len(found["designs"]) // 2]
    if not nominal.objectives:
        title = "Estimates"
    elif not design["feasible"]:
        title = "No design meets every limit. The nearest one"
    elif len(found["designs"]) > 1:
        title = f"A front of {len(found['designs'])} nominal designs, with {design['id']} in the middle"
    else:
        title = "Recommended nominal design"

    def subject(name: str) -> str:
        is_statistic = name.partition("[")[0] in nominal.statistical or name.startswith(tuple(nominal.statistics))
        return "all builds" if is_statistic else "the nominal design"

    shown, notes = shown_estimates(design["estimates"])
    rows = [[name, *with_interval(estimate), subject(name)] for name, estimate in shown.items()]
    rows += [[name, word, None, subject(name)] for name, word in design["words"].items()]
    groups = {name: list(group.values()) for name, group in by_vector(design["estimates"]).items()}
    return {
        "title": title,
        "id": design["id"],
        "exact": design["exact"],
        "nominal_optimum": found.get("nominal_optimum"),
        "values": design["exact"] | {name: one["value"] for name, one in design["estimates"].items()},
        "rows": rows,
        "notes": notes,
        "curves": [_curve(name, points) for name, points in groups.items() if "at" in points[0]],
        "front": _front(found["designs"], [o.name for o in nominal.objectives]) if len(found["designs"]) > 1 else None,
        "histograms": list(map(_histogram, found["distributions"])),
        "rejects": found["rejects"].get(design["id"], []),
        "sobol": [_sobol(name, indices) for name, indices in (found["sobol"] or {}).items()],
    }


def tolerance(spec: Spec, ledger: Ledger, run_id: int) -> dict[str, Any] | None:
    """What `surropt tolerance` has found for a run. It makes no run of its own."""
    try:
        analysis = Tolerance(spec, ledger, run_id)
        if not any(run.origin == TOLERANCE for run in analysis.own_runs):
            return {"found": None}
        found = analysis.findings()
    except InputError:  # there is no constraint, or too few runs have succeeded
        return None
    return {"found": found, "histograms": list(map(_histogram, found["distributions"]))}


def _histogram(entry: dict[str, Any]) -> Figure:
    edges, shares = np.array(entry["edges"]), np.array(entry["shares"])
    top, reach = 1.1 * shares.max(), _FAR * np.ptp(edges)
    bars = {
        "type": "bar",
        "x": (edges[1:] + edges[:-1]) / 2,
        "y": shares,
        "marker": {"color": SKY},
        "showlegend": False,
    }
    traces = [bars, line([entry["nominal"]] * 2, [0, top], "#000", f"nominal {entry['nominal']:.4g}")]
    traces.append(line([entry["mean"]] * 2, [0, top], GREEN, f"mean {entry['mean']:.4g}", {"dash": "dot"}))
    for limit in entry["limits"]:
        is_near = edges[0] - reach <= limit <= edges[-1] + reach
        drawn = line([limit] * 2, [0, top], VERMILION, f"limit {limit:g}", {"dash": "dash"})
        traces.append(drawn | {"visible": True if is_near else "legendonly"})
    return figure(traces, axis(entry["name"]), axis("share of builds", tickformat=".0%"), bargap=0.05)


def _error_bars(found: list[dict[str, Any]]) -> dict[str, Any]:
    values = np.array([one["value"] for one in found], float)
    low, high = np.array([one["interval"] for one in found], float).T
    return {"array": high - values, "arrayminus": values - low, "thickness": 1}


def _curve(name: str, points: list[dict[str, Any]]) -> Figure:
    along = [point["at"] for point in points]
    low, high = np.array([point["interval"] for point in points], float).T
    band = line(along, high, SKY, "95% interval", {"width": 0}, fill="tonexty")
    traces = [
        line(along, low, SKY, "", {"width": 0}),
        band,
        line(along, [p["value"] for p in points], BLUE, "estimate"),
    ]
    return figure(traces, axis("abscissa", type=scale_of(along)), axis(name))


def _front(designs: list[dict[str, Any]], objectives: list[str]) -> Figure:
    def of(name: str) -> list[dict[str, Any]]:
        exact = [design["exact"].get(name) for design in designs]
        own = [design["estimates"].get(name) for design in designs]
        return [one or {"value": value, "interval": [value, value]} for one, value in zip(own, exact, strict=True)]

    across, up = map(of, objectives[:2])
    trace = dots([one["value"] for one in across], [one["value"] for one in up], "estimate and 95% interval", BLUE)
    trace |= {"error_x": _error_bars(across), "error_y": _error_bars(up), "text": [one["id"] for one in designs]}
    return figure([trace], axis(objectives[0]), axis(objectives[1]), showlegend=True)


def _sobol(subject: str, indices: dict[str, Any]) -> Figure:
    names, traces = sorted(indices, key=lambda name: indices[name]["total"]["value"]), []
    for kind, label, colour in (("first", "alone", BLUE), ("total", "with its interactions", ORANGE)):
        found = [indices[name][kind] for name in names]
        bars = {"x": [one["value"] for one in found], "y": list(map(plain, names)), "error_x": _error_bars(found)}
        traces.append(bars | {"type": "bar", "orientation": "h", "name": label, "marker": {"color": colour}})
    across = axis(f"share of the variance of {subject}", range=[0, 1])
    return figure(traces, across, axis("", type="category"), height=max(240, 110 + 36 * len(names)))
