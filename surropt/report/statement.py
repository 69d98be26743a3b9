"""What a report opens with: what the chosen design gains, the problem as stated, and the design's margins."""

from __future__ import annotations

import re

import numpy as np

from surropt.core.arrays import Array
from surropt.core.numbers import digits_apart, format_value
from surropt.core.problem import Objective, Problem
from surropt.report.charts import NORMAL_95
from surropt.study.ledger import Ledger
from surropt.study.reporting.answer import Answer, Record, likeliest

_ARBITRARY_ZERO = re.compile(r"\bdB|decibel|° ?[CF]\b|\bdeg ?[CF]\b", re.IGNORECASE)
_ALL_DIGITS = 15  # a bound or a limit is shown as it was written


def headlines(design: Record, baseline: Record | None, ledger: Ledger) -> list[Record]:
    """For each objective: its value, and the change from the baseline in words."""
    lines = []
    for objective, values in zip(ledger.problem.objectives, ledger.progress().objectives.T, strict=True):
        value, change = likeliest(design, objective.name), ""
        if baseline and (before := likeliest(baseline, objective.name)) is not None:
            if before and _has_ratios(objective, np.append(objective.sign * values, [value, before])):
                size = f"{abs(value / before - 1):.1%}"
            else:
                size = f"{abs(value - before):.4g} {objective.unit}".strip()
            verdict = "better" if objective.sign * (value - before) < 0 else "worse"
            change = f"{size} {verdict} than the baseline" if value != before else "the same as the baseline"
        std = design.get(f"{objective.name}_std") if f"{objective.name}_estimate" in design else None
        half_width = NORMAL_95 * std if std else None
        lines.append({"objective": objective, "value": value, "half_width": half_width, "change": change})
    return lines


def _has_ratios(objective: Objective, values: Array) -> bool:
    """Whether a percentage means anything. It does not where the zero is arbitrary, or the values pass through it."""
    changes_sign = (values < 0).any() and (values > 0).any()
    return not (changes_sign or _ARBITRARY_ZERO.search(objective.unit) or objective.name.lower().endswith("_db"))


def variables(status: Record) -> list[tuple[str, str]]:
    """Each name, and the values that it may take. The elements of an array share a row if they share a range."""
    groups: dict[tuple[str, str], list[str]] = {}
    for variable in status["problem"]["variables"]:
        groups.setdefault((variable["name"].partition("[")[0], _domain(variable)), []).append(variable["name"])
    return [(", ".join(names), domain) for (_, domain), names in groups.items()]


def margins(answer: Answer, status: Record, design: Record | None) -> list[Record]:
    """The entries of the status's `constraints`, with words for the table. Of a front, those of its knee."""
    entries = status["constraints"]
    if design and not entries:
        entries = answer.margins(design)
    return [entry | _in_words(entry) for entry in entries]


def roles(problem: Problem, entries: list[Record]) -> dict[str, str]:
    """By quantity, the constraints on outputs whose models the answer depends on."""
    of_outputs = entries[len(problem.space.constraints) :]
    return {
        constraint.quantity.text: f"{entry['state']} constraint"
        for constraint, entry in zip(problem.constraints, of_outputs, strict=False)
        if entry["state"] != "holds"
    }


def _in_words(entry: Record) -> Record:
    sides = [(sign, entry[side]) for sign, side in (("≥", "lower"), ("≤", "upper")) if entry[side] is not None]
    digits = digits_apart([entry["value"], entry["lower"], entry["upper"]])
    return {
        "state": _state(entry),
        "limit": " and ".join(f"{sign} {format_value(limit, _ALL_DIGITS)}" for sign, limit in sides),
        "shown_value": "" if entry["value"] is None else format_value(entry["value"], digits),
    }


def _state(entry: Record) -> str:
    if not entry["holds"]:
        return "broken"
    return "active" if entry["active"] else "holds"


def _domain(variable: Record) -> str:
    if "values" in variable:
        text = "one of " + ", ".join(format_value(value, _ALL_DIGITS) for value in variable["values"])
    else:
        low, high = (format_value(bound, _ALL_DIGITS) for bound in variable["bounds"])
        text = f"fixed at {low}" if low == high else f"{low} to {high}"
    steps = f", in steps of {format_value(variable['step'], _ALL_DIGITS)}" if variable.get("step") else ""
    return f"{text} {variable['unit']}".strip() + steps
