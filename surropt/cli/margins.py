"""The problem and the recommended design's constraints, in words."""

from __future__ import annotations

import math
import textwrap
from typing import Any

from surropt.cli.layout import WIDTH, columns, side_by_side, wrapped
from surropt.core.errors import shorten
from surropt.core.numbers import format_value

# How much is shown, so that the summary stays near one screen. `status --json` has everything.
_VARIABLES = 12
_CHOICES = 6  # of one variable
_ROWS = 10  # of constraints, unless more are active or broken
_MOST_ROWS = 25
_TEXT = 48  # characters of a constraint
_BOUND_DIGITS = 15  # enough to show a bound as the user wrote it


def describe_problem(status: dict[str, Any]) -> str:
    """The goals and the bounds. The limits stand with the design, or here while there is none."""
    goals = ", ".join(f"{goal} {name}" for name, goal in status["objectives"].items()) or "estimate statistics"
    domains: dict[tuple[str, str], list[str]] = {}
    for variable in status["problem"]["variables"]:  # the elements of an array share a row if they share a range
        domains.setdefault((variable["name"].partition("[")[0], _domain(variable)), []).append(variable["name"])
    rows = [
        [f"{name} ({len(own)} values)" if len(own) > 1 else own[0], domain] for (name, domain), own in domains.items()
    ]
    lines = [f"Problem: {goals}"]
    if rows:
        lines.append(columns(rows[:_VARIABLES], left=2))
    if hidden := sum(map(len, list(domains.values())[_VARIABLES:])):
        lines.append(f"  and {hidden} more variable(s)")
    if (texts := status["problem"]["constraints"]) and not (status["constraints"] or status["active_on_front"]):
        more = f"; and {len(texts) - _ROWS} more" if len(texts) > _ROWS else ""
        lines.append(wrapped(f"subject to {'; '.join(texts[:_ROWS])}{more}"))
    return "\n".join(lines)


def describe_constraints(status: dict[str, Any]) -> list[str]:
    """One paragraph, or none."""
    if status["active_on_front"]:
        return [_on_front(status["active_on_front"], len(status["front"]))]
    if not status["constraints"]:
        return []
    entries = sorted(status["constraints"], key=_urgency)
    broken, active = sum(not one["holds"] for one in entries), sum(one["active"] for one in entries)
    shown = entries[: min(broken + active, _MOST_ROWS)]
    for one in entries[broken + active :]:  # one element is enough to show that a vector has room
        is_element = one["quantity"].endswith("]")
        is_represented = is_element and any(one["constraint"] == other["constraint"] for other in shown)
        if len(shown) < _ROWS and not is_represented:
            shown.append(one)
    counts = {"broken": broken, "active": active, "with room": len(entries) - broken - active}
    title = "Constraints" if status["estimates"] is None else "Constraints, by these estimates"
    with_gains = any(one["gain"] is not None for one in shown)
    rows: list[list[str | None]] = [["", "", "value", "limit", "margin", "gain"], *map(_row, shown)]
    lines = [
        f"{title}: {', '.join(f'{count} {state}' for state, count in counts.items() if count)}",
        columns([row if with_gains else row[:-1] for row in rows], left=2),
    ]
    if hidden := len(entries) - len(shown):
        lines.append(f"  and {hidden} more, which 'status --json' lists")
    if with_gains:
        objective = next(iter(status["objectives"]))
        lines.append(f"The gain is how much {objective} improves for each unit that the limit is relaxed, by a model.")
    reasons: dict[str, list[str]] = {}
    for one in shown:
        if one["gain_withheld"]:
            reasons.setdefault(one["gain_withheld"], []).append(shorten(one["quantity"], _TEXT))
    for reason, names in reasons.items():
        subject = "" if len(reasons) == 1 and not with_gains else f" for {', '.join(names)}"
        lines.append(textwrap.fill(f"No gain is given{subject}: {reason}.", WIDTH))
    return ["\n".join(lines)]


def _domain(variable: dict[str, Any]) -> str:
    unit = f" {variable['unit']}" if variable["unit"] else ""
    if "values" in variable:
        values = [str(value) for value in variable["values"]]
        listed = [*values[: _CHOICES - 2], "...", values[-1]] if len(values) > _CHOICES else values
        return f"one of {', '.join(listed)}{unit}"
    low, high = (format_value(bound, _BOUND_DIGITS) for bound in variable["bounds"])
    if low == high:
        return f"fixed at {low}{unit}"
    return f"{low} to {high}{unit}" + (f", in steps of {format_value(variable['step'])}" if variable["step"] else "")


def _nearest_limit(entry: dict[str, Any]) -> float | None:
    limits = [entry[side] for side in ("lower", "upper") if entry[side] is not None]
    return min(limits, key=lambda limit: abs(limit - (entry["value"] or 0.0)), default=None)


def _urgency(entry: dict[str, Any]) -> tuple[bool, bool, float]:
    """Broken, then active, and within each the least margin as a share of the limit."""
    room = math.inf if entry["margin"] is None else entry["margin"] / abs(_nearest_limit(entry) or 1.0)
    return entry["holds"], not entry["active"], room


def _row(entry: dict[str, Any]) -> list[str | None]:
    text, quantity = shorten(entry["constraint"], _TEXT), entry["quantity"]
    if entry["value"] is not None and quantity.replace(" ", "") not in entry["constraint"].replace(" ", ""):
        # The value is that of one element, or of the difference between the two sides.
        element = quantity[quantity.rindex(")") + 1 :] if quantity.startswith("(") and quantity.endswith("]") else ""
        word = "at" if quantity.endswith("]") else "as"
        text += f", {word} {element if element.startswith('[') else shorten(quantity, _TEXT)}"
    value, limit = side_by_side([entry["value"], _nearest_limit(entry)], 6)
    margin = None if entry["margin"] is None else f"{entry['margin']:.3g}"
    return [_state(entry), text, value, limit, margin, _gain(entry)]


def _state(entry: dict[str, Any]) -> str:
    if not entry["holds"]:
        return "BROKEN"
    return "active" if entry["active"] else "holds"


def _gain(entry: dict[str, Any]) -> str | None:
    """None, which is shown as a dash, if the gain is withheld. A constraint with room has an empty cell."""
    if entry["gain"] is not None:
        return f"{entry['gain']:.3g}"
    return None if entry["active"] else ""


def _on_front(entries: list[dict[str, Any]], designs: int) -> str:
    entries = sorted(entries, key=lambda one: -one["designs"])
    shown = entries[: min(max(sum(one["designs"] > 0 for one in entries), _ROWS), _MOST_ROWS)]
    rows = [
        [shorten(one["constraint"], _TEXT), f"active in {one['designs']} of {designs} designs"]
        if one["designs"]
        else [shorten(one["constraint"], _TEXT), "active in none"]
        for one in shown
    ]
    more = f"\n  and {len(entries) - len(shown)} more, which 'status --json' lists" if len(entries) > len(shown) else ""
    return f"Constraints:\n{columns(rows, left=2)}{more}"
