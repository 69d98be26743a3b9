"""The problem as stated, and a design's margins: which constraints are active, and what relaxing each would gain."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from surropt.core.formulas.constraints import Constraint
from surropt.core.formulas.vectors import elements
from surropt.core.problem import Assessment, Problem
from surropt.core.variables import Integer, Real, Variable
from surropt.store.records import Run
from surropt.study.ledger import Ledger
from surropt.study.reporting.multipliers import gains
from surropt.study.reporting.omissions import or_left_out
from surropt.study.reporting.standings import Standing, input_standings, standing, standings
from surropt.study.runs import Runs

_ACTIVE = 0.01  # of a quantity's scale: a search by models stops about this far inside a limit
_ACTIVE_RISK = 0.1  # of the risk that a limit on a probability allows: sampling resolves no less
_LEAST_ACTIVE_RISK = 0.1  # of that risk: a smaller probability is not active, however unsure it is
_SPREAD_RUNS = 20  # enough for the quartiles of a quantity
_EARLY_RUNS = 200  # among which those are sought; more would make `status` slow
_APART = 0.05  # of some variable's range, between any two of them
_DEVIATIONS = 2.0  # an estimate within so many of its limit may be on it


def stated_problem(problem: Problem) -> dict[str, Any]:
    texts = dict.fromkeys(constraint.text for constraint in (*problem.space.constraints, *problem.constraints))
    return {"variables": [_stated(variable) for variable in problem.space.variables], "constraints": list(texts)}


@np.errstate(all="ignore")
def constraint_margins(ledger: Ledger, run: Run) -> list[dict[str, Any]]:
    """JSON values for each constraint at any run, input constraints first. docs/answer.md lists the keys."""
    problem, assessment = ledger.problem.at(run.fidelity), ledger.assess(run)
    found = standings(problem, assessment)
    scattered = _scattered_runs(ledger)
    active = [_active_elements(own, _spread(ledger.problem, own.constraint, scattered)) for own in found]
    records = [own.record(bool(near)) for own, near in zip(found, active, strict=True)]
    if any(active) and assessment.feasible and len(problem.objectives) == 1:
        rows = [row for row, near in enumerate(active) if near]
        worth: list[float | str] = []
        with or_left_out("it", lambda reason: worth.extend([reason] * len(rows))):
            worth = gains(ledger, run, [(found[row], active[row]) for row in rows])
        for row, gain in zip(rows, worth, strict=True):
            records[row]["gain_withheld" if isinstance(gain, str) else "gain"] = gain
    return records


@np.errstate(all="ignore")
def active_on_front(ledger: Ledger, front: list[Run]) -> list[dict[str, Any]]:
    """For each line under `constraints`, the number of these designs in which it is active."""
    problem, scattered = ledger.problem, _scattered_runs(ledger)
    spreads = [_spread(problem, one, scattered) for one in (*problem.space.constraints, *problem.constraints)]
    if not spreads:
        return []
    runs, designs = Runs.of(ledger), []
    for assessment in runs[runs.among(front)].assessments:
        worst = zip(problem.constraints, assessment.quantities, strict=True)
        found = [*input_standings(problem, assessment.values), *(Standing(c, np.array([q]), []) for c, q in worst)]
        pairs = zip(found, spreads, strict=True)
        designs.append({own.constraint.text for own, spread in pairs if _active_elements(own, spread)})
    return count_active(problem, designs)


def count_active(problem: Problem, designs: list[set[str]]) -> list[dict[str, Any]]:
    """designs: the texts of each one's active constraints."""
    texts = stated_problem(problem)["constraints"]
    return [{"constraint": text, "designs": sum(text in active for active in designs)} for text in texts]


def estimated_margins(ledger: Ledger, inputs: Mapping[str, Any], outcomes: Mapping[str, Any]) -> list[dict[str, Any]]:
    """`constraint_margins` for a study with statistics. outcomes: on the model's mean, and then on its draws."""
    problem, scattered = ledger.problem.nominal or ledger.problem, _scattered_runs(ledger)
    records = [
        own.record(bool(_active_elements(own, _spread(ledger.problem, own.constraint, scattered))))
        for own in input_standings(problem, inputs)
    ]
    for constraint in problem.constraints:
        own = standing(constraint, outcomes)
        draws = np.atleast_2d(elements(constraint.quantity(outcomes)).astype(float))[:, own.worst]
        limit, margin = abs(own.limit(own.side(own.worst)) or 0.0), own.margins[own.worst]
        if constraint.quantity.definition(problem.derived).text.startswith("probability"):
            # A few wild draws give a tiny probability a large deviation, so it is judged by its own size too.
            risk = min(limit, 1 - limit)
            room = min(_DEVIATIONS * draws.std() + _ACTIVE_RISK * risk, (1 - _LEAST_ACTIVE_RISK) * risk)
        else:
            room = _DEVIATIONS * draws.std() + _ACTIVE * limit
        near = own.is_equality or bool(margin <= room)
        records.append(own.record(near and own.holds and not constraint.logical))
    return records


def _stated(variable: Variable) -> dict[str, Any]:
    domain: dict[str, Any]
    if isinstance(variable, Real | Integer):
        domain = {"bounds": [variable.low, variable.high], "step": variable.step}
    else:
        domain = {"values": list(variable.values)}
    return {"name": variable.name, "kind": type(variable).__name__.lower(), **domain, "unit": variable.unit}


def _active_elements(own: Standing, spread: float) -> list[int]:
    """The scale is the lesser of the limit's size and the spread, since either alone can be far too large."""
    if own.waived or own.constraint.logical or not own.holds:
        return []
    if own.is_equality:
        return list(range(len(own.values)))
    margins, active = own.margins, []
    for element in np.flatnonzero(margins <= _ACTIVE * spread).tolist():
        size = abs(own.limit(own.side(element)) or math.inf)
        scale = min(size, spread, own.constraint.upper - own.constraint.lower)
        if margins[element] <= (_ACTIVE * scale if math.isfinite(scale) else 0.0):
            active.append(element)
    return active


def _scattered_runs(ledger: Ledger) -> list[Assessment]:
    """The first successful runs that lie apart. Those crowding round an optimum would shrink every spread to 0."""
    early = Runs.of(ledger).successes().nominal()[:_EARLY_RUNS]
    kept: list[int] = []
    for row, point in enumerate(early.x):
        is_near = (np.abs(early.x[kept] - point) < _APART).all(axis=1)
        if len(kept) < _SPREAD_RUNS and not is_near.any():
            kept.append(row)
    return [early.assessments[row] for row in kept]


def _spread(problem: Problem, constraint: Constraint, runs: list[Assessment]) -> float:
    """Twice the interquartile range over these runs, which is the range of evenly spread values. Else infinite."""
    place = next((k for k, known in enumerate(problem.constraints) if known is constraint), None)
    values = (constraint.worst(one.values) if place is None else one.quantities[place] for one in runs)
    seen = sorted(filter(math.isfinite, values))
    if not seen:
        return math.inf
    quarter = len(seen) // 4
    interquartile_range = seen[-1 - quarter] - seen[quarter]
    return 2 * interquartile_range or math.inf
