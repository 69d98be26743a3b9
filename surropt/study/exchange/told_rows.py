"""Decides which rows of a table the study has already.

A run answers for one row only. So equal measurements in one table are all kept, a table that is told again adds
nothing, and one that has grown adds its new rows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.formulas.vectors import PerCase, Vector, is_compound
from surropt.core.region import same_points
from surropt.core.variables import Design
from surropt.store.records import Run
from surropt.study.exchange.conditions import Stated
from surropt.study.ledger import Ledger

_SAME = 1e-12  # relative; outputs that differ by no more than round-off are one result
_SAME_WITH_ID = 1e-4  # relative; a row that names its run may have been rounded by a spreadsheet
NEAR_WITHOUT_ID = 1e-3  # in the unit cube; only a spreadsheet's rounding is allowed for
_UNDER_WAY = ("running", "interrupted")


@dataclass(frozen=True)
class Row:
    """`place` is the file and line. `marked_failed` is what its status column says."""

    place: str
    id: int | None
    design: Design
    result: dict[str, Any]
    fidelity: str | None
    marked_failed: bool
    line: int
    stated: Stated

    @property
    def outputs(self) -> dict[str, Any]:
        return self.result["outputs"]

    @property
    def is_blank(self) -> bool:
        return not self.outputs and not self.marked_failed


def places_of(ledger: Ledger, designs: Sequence[Design]) -> Array:
    """Points in the unit cube, with a further column for each uncertain value, since a row may have its own."""
    space = ledger.problem.space
    points = space.encode([{name: design[name] for name in space.names} for design in designs])
    for name in space.uncertain:
        drawn = [space.uncertain_in(design)[name] for design in designs]
        points = np.column_stack([points, ledger.problem.randomness.uncertain[name].variable(name).to_unit(drawn)])
    return points


def known_rows(
    ledger: Ledger, rows: list[Row], points: Array, named_runs: list[Run | None], origin: str
) -> dict[int, Run | None]:
    """By position, the rows that are no new result, each with the run that it may fill in.

    `points` are the rows' designs, and `named_runs` the runs that their ids name.
    """
    # Whoever tells a row again that was excluded for its company vouches for it.
    runs = [run for run in ledger.history.runs.values() if origin == "data" or not run.is_contradicted]
    layout = ledger.history.cases
    twins: list[list[Run]] = [[] for _ in rows]
    for number, place in sorted(
        zip(*same_points(points, places_of(ledger, [run.design for run in runs])), strict=True)
    ):
        if runs[place].fidelity == rows[number].fidelity:
            twins[number].append(runs[place])

    known: dict[int, Run | None] = dict.fromkeys(_needless_rows(rows, points, twins, named_runs, origin))
    for number, (row, run) in enumerate(zip(rows, named_runs, strict=True)):
        if run and run.status == "ok" and _agree(run.partial_outputs(layout), row.outputs, _SAME_WITH_ID):
            # Further outputs belong to the row's own design, which the id alone does not prove to be the run's.
            is_near = np.abs(places_of(ledger, [run.design]) - points[number]).max() <= NEAR_WITHOUT_ID
            if is_near or row.outputs.keys() <= run.outputs.keys():
                known.setdefault(number, run)
    claims = [(run, run.claim) for run in runs if run.claim and (run.token or origin == "data")]
    claimed = places_of(ledger, [run.design | claim.design for run, claim in claims])
    replaced: set[int] = set()
    for number, place in sorted(zip(*same_points(points, claimed), strict=True)):
        run, claim = claims[place]
        is_free = number not in known and run.id not in replaced and run.fidelity == rows[number].fidelity
        if is_free and _agree(claim.outputs, rows[number].outputs, _SAME):
            known[number] = None
            replaced.add(run.id)
    taken = replaced | {run.id for run in known.values() if run}

    def has_result(run: Run) -> bool:
        # `sampling.data` is read at every start, and must not answer for a run that the user wants repeated.
        return run.status not in _UNDER_WAY or (origin == "data" and run.requested)

    # Whole matches come first, or a row with gaps could take the run of a complete one.
    tests: list[Callable[[Run, Row], bool]] = [
        lambda run, row: has_result(run) and run.outputs.keys() == row.outputs.keys() and _is_same(run, row),
        lambda run, row: has_result(run) and _agree(run.partial_outputs(layout), row.outputs, _SAME),
        lambda run, row: origin == run.origin == "data" and run.token is not None,  # the solver replaced this row
    ]
    for matches in tests:
        for number, (row, named) in enumerate(zip(rows, named_runs, strict=True)):
            if number in known or not row.outputs or (named and named.status == "running" and origin == "told"):
                continue
            if run := next((run for run in twins[number] if run.id not in taken and matches(run, row)), None):
                known[number] = run
                taken.add(run.id)
    return known


def _needless_rows(
    rows: list[Row], points: Array, twins: list[list[Run]], named_runs: list[Run | None], origin: str
) -> list[int]:
    """Rows without a result whose design has one, or has failed before; and copies of a row that has an id."""
    earlier: list[list[Row]] = [[] for _ in rows]
    for number, other in zip(*same_points(points, points), strict=True):
        if other < number and rows[other].fidelity == rows[number].fidelity:
            earlier[number].append(rows[other])
    needless = []
    for number, (row, named) in enumerate(zip(rows, named_runs, strict=True)):
        if row.outputs:
            found = named is not None and any(o.id == row.id and o.outputs == row.outputs for o in earlier[number])
        else:
            settled = any(origin == "data" or run.status not in _UNDER_WAY for run in twins[number])
            found = settled or bool(earlier[number]) or (named is not None and named.status == "ok")
        if found:
            needless.append(number)
    return needless


def _is_same(run: Run, row: Row) -> bool:
    return _agree(run.outputs, row.outputs, _SAME)


def _agree(old: dict[str, Any], new: dict[str, Any], tolerance: float) -> bool:
    """Whether both have results, and no output that both have differs."""
    shared = old.keys() & new.keys()
    return bool(old and new) and all(
        is_close(old[name], _in_cases_of(old[name], new[name]), tolerance) for name in shared
    )


def _in_cases_of(old: Any, new: Any) -> Any:
    """Without the load cases that were added after `old` was told."""
    if isinstance(old, PerCase) and isinstance(new, PerCase):
        return PerCase({case: entry for case, entry in new.entries.items() if case in old.entries})
    return new


def is_close(old: Any, new: Any, tolerance: float = _SAME) -> bool:
    """Whether two outputs have the same shape, and each number agrees within this share."""
    if isinstance(old, PerCase) and isinstance(new, PerCase):
        cases = old.entries.keys()
        return cases == new.entries.keys() and all(is_close(old.entries[c], new.entries[c], tolerance) for c in cases)
    if isinstance(old, Vector) and isinstance(new, Vector):
        if len(old) != len(new) or (old.along is None) != (new.along is None):
            return False
        if old.along is not None and new.along is not None and not np.allclose(old.along, new.along, tolerance, atol=0):
            return False
        return np.allclose(old.data, new.data, rtol=tolerance, atol=0)
    return not (is_compound(old) or is_compound(new)) and math.isclose(old, new, rel_tol=tolerance)
