"""Estimates in words: the summary of a study with statistics, and what `surropt tolerance` finds."""

from __future__ import annotations

from typing import Any

from surropt.cli.layout import FRONT_VARIABLES, columns
from surropt.core.numbers import USUAL_DIGITS, format_value
from surropt.study.statistical.answer import shown_estimates, with_interval

_NOTE = "These are estimates by a model of the runs. The solver has not run {} as written."
_DRIVERS_SHOWN = 3  # of each constraint, so that its row fits on a line
_LIMITS_SHOWN = 3  # in the summary: those that cause the most rejects
_LEAST_SHARE_SHOWN = 0.005  # of the rejects; less would be shown as 0%
_SOBOL_ROWS = 12  # the inputs with the largest total indices; `status --json` has them all


def describe_estimates(status: dict[str, Any]) -> list[str]:
    """The paragraphs that stand where another study shows its best run."""
    if not (record := status["best"] or status["least_violating"]):
        return [_front(status)] if status["front"] else ["No estimate yet."]
    estimates = status["estimates"][record["id"]]
    hidden = {"id", "feasible", "status", *estimates, *(f"{name}_std" for name in estimates)}
    exact = [[name, format_value(value, _digits(status, name))] for name, value in record.items() if name not in hidden]
    shown, notes = shown_estimates(estimates)
    rows = [[name, *with_interval(estimate)] for name, estimate in shown.items()]
    table = "\n".join([columns([["", "estimate", "95% interval"], *rows], left=1), *notes])
    rejects = _rejects(status["rejects"].get(record["id"], []))
    if not status["objectives"]:
        held = f"At the nominal design:\n{columns(exact, left=1)}\n" if exact else ""
        broken = "" if record["feasible"] else "\nBy these estimates a constraint is broken."
        return [f"{held}Estimates, by a model of the runs:\n{table}{broken}", *rejects, *_sobol(status["sobol"] or {})]
    title = "Recommended nominal design" if status["best"] else "No design meets every limit. The nearest"
    if optimum := status["nominal_optimum"]:
        beside = optimum["design"] | optimum["objectives"]
        exact = [
            [name, *(format_value(one[name], _digits(status, name)) for one in (record, beside))]
            for name in beside
            if name in record
        ] + [[*row, ""] for row in exact if row[0] not in beside]
        exact.insert(0, ["", record["id"], f"nominal optimum (run {optimum['id']})"])
    return [f"{title} ({record['id']}):\n{columns(exact, left=1)}", f"{table}\n{_NOTE.format('this design')}", *rejects]


def describe_tolerance(found: dict[str, Any]) -> str:
    subject = f"run {found['id']}" if isinstance(found["id"], int) else f"design {found['id']}"
    low, high = found["yield_interval"]
    rows = [
        [one["constraint"], _percent(one["broken"]), " to ".join(map(_percent, one["broken_interval"])), _drivers(one)]
        for one in sorted(found["constraints"], key=lambda one: -one["broken"])
    ]
    parts = [
        f"Yield of {subject}: {_percent(found['yield'])} of builds meet every constraint "
        f"(95% interval {_percent(low)} to {_percent(high)})",
        columns([["constraint", "broken in", "95% interval", "driven by"], *rows], left=4),
        *(_rejects(found["rejects"], most=None) if len(found["rejects"]) > 1 else []),
        f"These are estimates by a model of {found['runs_in_model']} runs near the design. "
        f"{found['runs']} runs were made for it, apart from the budget.",
    ]
    return "\n\n".join([*parts, *(f"Warning: {sentence}" for sentence in found["warnings"])])


def _rejects(limits: list[dict[str, Any]], most: int | None = _LIMITS_SHOWN) -> list[str]:
    """A paragraph on the limits that cause rejects, if any does."""
    causes = [one for one in limits if (one["share"] or 0) >= _LEAST_SHARE_SHOWN and None not in one["share_interval"]]
    rows = [
        [one["limit"], f"{one['share']:.0%}", "{:.0%} to {:.0%}".format(*one["share_interval"]), _drivers(one)]
        for one in causes[:most]
    ]
    table = columns([["limit", "share of rejects", "95% interval", "driven by"], *rows], left=4)
    notes = ["A reject may break several limits."] * (sum(one["share"] for one in causes) > 1 + _LEAST_SHARE_SHOWN)
    notes += ["`status --json` has the other limits."] * (len(rows) < len(causes))
    return ["\n".join(["Why builds are rejected:", table, *notes])] if rows else []


def _digits(status: dict[str, Any], name: str) -> int:
    return int(status["digits"].get(name, USUAL_DIGITS))


def _front(status: dict[str, Any]) -> str:
    variables = [variable["name"] for variable in status["problem"]["variables"]]
    shown = [name for name in variables if name not in status["objectives"]][:FRONT_VARIABLES]
    rows = []
    for record in status["front"]:
        estimates, row = status["estimates"][record["id"]], [record["id"]]
        for name in status["objectives"]:
            row += with_interval(estimates.get(name) or {"value": record[name], "interval": [record[name]] * 2})
        rows.append([*row, *(record[name] for name in shown)])
    header = ["id", *(title for name in status["objectives"] for title in (name, "95% interval")), *shown]
    return f"Pareto front: {len(rows)} nominal designs\n{columns([header, *rows])}\n{_NOTE.format('these designs')}"


def _sobol(indices: dict[str, dict[str, Any]]) -> list[str]:
    def cells(estimate: dict[str, Any]) -> list[str]:
        return [f"{estimate['value']:.2f}", "{:.2f} to {:.2f}".format(*estimate["interval"])]

    paragraphs = []
    for subject, inputs in indices.items():
        ranked = sorted(inputs.items(), key=lambda item: -item[1]["total"]["value"])[:_SOBOL_ROWS]
        rows = [[name, *cells(own["first"]), *cells(own["total"])] for name, own in ranked]
        header = ["", "first-order", "95% interval", "total", "95% interval"]
        paragraphs.append(f"Sobol indices of {subject}:\n{columns([header, *rows], left=1)}")
    return paragraphs


def _percent(share: float) -> str:
    """A share near an end keeps the digits that tell it from that end."""
    distance = min(share, 1 - share)
    return f"{share:.2%}" if 0 < distance < 0.01 else f"{share:.1%}"


def _drivers(constraint: dict[str, Any]) -> str:
    shown = list(constraint["drivers"].items())[:_DRIVERS_SHOWN]
    return ", ".join(f"{name} {share:.0%}" for name, share in shown) or "no input stands out"
