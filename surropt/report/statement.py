"""The problem as the study file states it, and where the chosen design stands against its limits."""

from __future__ import annotations

from surropt.core.numbers import digits_apart, format_value
from surropt.core.problem import Problem
from surropt.report.answer import Record
from surropt.study.ledger import Ledger
from surropt.study.reporting.margins import constraint_margins

_ALL_DIGITS = 15  # a bound or a limit is shown as it was written


def variables(status: Record) -> list[tuple[str, str]]:
    """Each name, and the values that it may take. The elements of an array share a row if they share a range."""
    groups: dict[tuple[str, str], list[str]] = {}
    for variable in status["problem"]["variables"]:
        groups.setdefault((variable["name"].partition("[")[0], _domain(variable)), []).append(variable["name"])
    return [(", ".join(names), domain) for (_, domain), names in groups.items()]


def margins(ledger: Ledger, status: Record, design: Record | None) -> list[Record]:
    """The entries of the status's `constraints`, with words for the table. Of a front, those of its knee."""
    entries = status["constraints"]
    if design and not entries:
        entries = constraint_margins(ledger, ledger.history.runs[design["id"]])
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
