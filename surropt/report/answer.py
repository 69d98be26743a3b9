"""What a report opens with: the design to take, and what it gains."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.problem import Objective, Problem
from surropt.report.charts import NORMAL_95
from surropt.study.ledger import Ledger

Record = dict[str, Any]
_ARBITRARY_ZERO = re.compile(r"\bdB|decibel|° ?[CF]\b|\bdeg ?[CF]\b", re.IGNORECASE)
_CLEAR_BULGE = 0.95  # the scaled objectives of a straight front sum to 1, and a knee must lie clearly below that


def knee(y: Array) -> int:
    """The point of a front that bulges furthest towards the ideal; of a hollow front, the one nearest to it."""
    scaled = (y - y.min(axis=0)) / np.where(np.ptp(y, axis=0) > 0, np.ptp(y, axis=0), 1.0)
    bulge = scaled.sum(axis=1)
    if bulge.min() < _CLEAR_BULGE:
        return int(bulge.argmin())
    return int(np.linalg.norm(scaled, axis=1).argmin())


def chosen(status: Record, problem: Problem) -> Record | None:
    """The best design, the front's knee, or the least violating design."""
    if not (front := status["front"]):
        return status["least_violating"]
    return front[knee(np.array([[o.sign * _value(record, o.name) for o in problem.objectives] for record in front]))]


def headlines(design: Record, baseline: Record | None, ledger: Ledger) -> list[Record]:
    """For each objective: its value, and the change from the baseline in words."""
    lines = []
    for objective, values in zip(ledger.problem.objectives, ledger.progress().objectives.T, strict=True):
        value, change = _value(design, objective.name), ""
        if baseline and (before := _value(baseline, objective.name)) is not None:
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


def _value(record: Record, name: str) -> Any:
    return record.get(f"{name}_estimate", record[name])
