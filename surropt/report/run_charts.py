"""Figures of the runs themselves: progress, failures and the timeline."""

from __future__ import annotations

import heapq
import re
import time
from collections import defaultdict
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.results.pareto import hypervolume
from surropt.report import charts
from surropt.report.charts import (
    BLUE,
    GREY,
    VERMILION,
    Figure,
    axis,
    baseline_mark,
    dots,
    figure,
    line,
    plain,
    scale_of,
    shown,
    variable_axis,
)
from surropt.store.records import FAILURES, Run
from surropt.study.ledger import Ledger
from surropt.study.runs import Runs

_CHECKPOINTS = 60  # of the hypervolume's curve; each costs a hypervolume
_MOST_REASONS = 15  # the commonest reasons for failure are listed
_MOST_EXAMPLES = 8  # runs that are named for each


def progress(ledger: Ledger, reference: dict[str, float] | None, names: dict[str, str]) -> Figure | None:
    """The best value so far or, given a reference point, the hypervolume."""
    problem, runs = ledger.problem, ledger.history.finished
    if not problem.objectives or not ledger.progress().feasible.any():
        return None
    spent = np.cumsum([problem.cost(run.fidelity) if problem.fidelities else 1 for run in runs])
    traces, y = _best_so_far(ledger, spent, names) if reference is None else _hypervolumes(ledger, spent, reference)
    if failed := [place for place, run in enumerate(runs) if run.status in FAILURES]:
        # They have no value, so they stand along the lower edge, on a hidden axis of their own.
        labels = [f"run {runs[place].id}" for place in failed]
        marks = dots(spent[failed], [0] * len(failed), "failed", VERMILION, "x", text=labels)
        traces.insert(0, marks | {"yaxis": "y2", "hoverinfo": "text", "cliponaxis": False})
    x = axis("cost" if problem.fidelities else "runs finished", rangemode="tozero")
    return figure(traces, x, y, yaxis2={"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True})


def _best_so_far(ledger: Ledger, spent: Array, names: dict[str, str]) -> tuple[list[Figure], dict[str, Any]]:
    state, objective = ledger.progress(), ledger.problem.objectives[0]
    values, feasible = objective.sign * state.objectives[:, 0], state.feasible
    best = objective.sign * np.minimum.accumulate(state.objectives[feasible, 0])
    traces = []
    if (infeasible := np.isfinite(values) & ~feasible).any():
        traces.append(dots(spent[infeasible], values[infeasible], "infeasible", charts.ORANGE, "circle-open"))
    traces.append(dots(spent[feasible], values[feasible], "feasible", GREY))
    baselines = np.array([run.origin == "baseline" for run in ledger.history.finished]) & np.isfinite(values)
    traces += [baseline_mark(spent[row], values[row]) for row in np.flatnonzero(baselines)[-1:]]
    steps = np.append(spent[feasible], spent[-1]), np.append(best, best[-1])
    traces.append(line(*steps, BLUE, "best so far", {"shape": "hv"}))
    return traces, axis(names.get(objective.name, objective.name), type=scale_of(values))


def _hypervolumes(ledger: Ledger, spent: Array, reference: dict[str, float]) -> tuple[list[Figure], dict[str, Any]]:
    state = ledger.progress()
    rows = np.flatnonzero(state.feasible)
    corner = np.array([o.sign * reference[o.name] for o in ledger.problem.objectives])
    y = state.objectives[rows]
    scaled = (y - corner) / np.maximum(np.abs(corner - y.min(axis=0)), 1e-300)
    ends = np.unique(np.linspace(1, len(rows), _CHECKPOINTS).round().astype(int))
    volumes = np.array([hypervolume(scaled[:end], np.zeros(len(corner)), rough=True) for end in ends])
    shares = volumes / (volumes[-1] or 1.0)
    trace = line(spent[rows[ends - 1]], shares, BLUE, "hypervolume", {"shape": "hv"}, mode="lines+markers")
    return [trace], axis("hypervolume, as a share of the last", tickformat=".0%", rangemode="tozero")


def failure_reasons(ledger: Ledger) -> list[dict[str, Any]]:
    """The commonest first. Reasons that differ only in their measured numbers are one."""
    groups = defaultdict(list)
    for run in ledger.history.finished:
        if run.status in FAILURES:
            groups[re.sub(r"\d+\.\d+\S*|line \d+", "", run.reason)].append(run)
    ranked = sorted(groups.values(), key=len, reverse=True)[:_MOST_REASONS]
    return [
        {"reason": runs[0].reason, "count": len(runs), "ids": [run.id for run in runs[:_MOST_EXAMPLES]]}
        for runs in ranked
    ]


def failure_map(ledger: Ledger, names: dict[str, str]) -> Figure | None:
    """Failed and successful runs over the two variables that tell them apart best."""
    finished, variables = Runs.of(ledger), ledger.problem.space.variables
    runs, failed = finished.runs, finished.failed
    if not failed.any():
        return None
    x = np.nan_to_num(finished.x, nan=0.5)
    # Failures may lie to one side of a variable's range, or at both of its ends.
    by_side, by_ends = (np.abs(v[failed].mean(axis=0) - v.mean(axis=0)) for v in (x, 2 * np.abs(x - 0.5)))
    order = np.argsort(-np.maximum(by_side, by_ends), kind="stable")
    first = variables[order[0]]
    second = variables[order[1]] if len(order) > 1 else first

    def trace(among: list[Run], name: str, colour: str, symbol: str) -> dict[str, Any]:
        across, up = (shown([run.design[variable.name] for run in among]) for variable in (first, second))
        ids = [run.id for run in among]
        return dots(across, ids if first is second else up, name, colour, symbol, text=[f"run {k}" for k in ids])

    traces = [
        trace([run for run in runs if run.status == "ok"], "worked", GREY, "circle"),
        trace([run for run in runs if run.status in FAILURES], "failed", VERMILION, "x"),
    ]
    for run in [run for run in runs if run.origin == "baseline"][-1:]:
        place = trace([run], "", GREY, "")
        traces.append(baseline_mark(place["x"][0], place["y"][0]))
    return figure(traces, variable_axis(first, names), axis("run") if first is second else variable_axis(second, names))


def timeline(ledger: Ledger) -> Figure | None:
    """Each run's latest attempt, in the first slot that was free. Time in a batch queue is included."""
    spans = _time_spans(ledger)
    if not spans:
        return None
    first = spans[0][0]
    length = max(end for _, end, _ in spans) - first
    unit, seconds = _time_unit(length)
    busy: list[tuple[float, int]] = []
    groups = defaultdict(list)
    for start, end, run_id in spans:
        slot = heapq.heappop(busy)[1] if busy and busy[0][0] <= start else len(busy) + 1
        heapq.heappush(busy, (end, slot))
        run = ledger.history.runs[run_id]
        group = (run.fidelity or "ok") if run.status == "ok" else run.status
        groups[group].append(
            ((start - first) / seconds, max(end - start, length / 1000) / seconds, slot, f"run {run_id}")
        )
    colours, bars = [BLUE, charts.ORANGE, charts.GREEN, charts.SKY, charts.PURPLE], []
    for number, (group, members) in enumerate(sorted(groups.items(), key=lambda item: item[0] in FAILURES)):
        bar: dict[str, Any] = dict(zip(("base", "x", "y", "hovertext"), zip(*members, strict=True), strict=True))
        marker = {"color": VERMILION if group in FAILURES else colours[number % len(colours)], "line": {"width": 0}}
        bars.append(bar | {"type": "bar", "orientation": "h", "name": plain(group), "marker": marker, "width": 0.7})
    y = axis("worker", autorange="reversed")
    if len(busy) < 12:  # Plotly would put ticks between so few workers
        y["dtick"] = 1
    return figure(
        bars, axis(f"time [{unit}]"), y, barmode="overlay", showlegend=True, height=min(150 + 24 * len(busy), 480)
    )


def _time_spans(ledger: Ledger) -> list[tuple[float, float, int]]:
    """The start, end and id of each run that has ended or is running, the earliest first."""
    spans = []
    for run in ledger.history.runs.values():
        if not run.started_at or run.status == "interrupted":
            continue
        end = time.time() if run.status == "running" else run.ended_at
        if end and end >= run.started_at:
            spans.append((run.started_at, end, run.id))
    return sorted(spans)


def _time_unit(length: float) -> tuple[str, int]:
    """The name of the unit for an axis of so many seconds, and the seconds in it."""
    if length > 2 * 3600:
        return "h", 3600
    if length > 3 * 60:
        return "min", 60
    return "s", 1
