"""Takes in results from elsewhere: answers to `ask`, and old data. Telling the same thing twice adds nothing."""

from __future__ import annotations

import logging
import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from surropt.core.problem import Problem
from surropt.core.region import same_points
from surropt.core.variables import Design
from surropt.store.cells import has_no_value, label
from surropt.store.designs import DesignReader, refuse
from surropt.store.history import FAILURES, Run
from surropt.store.journal import Event
from surropt.store.tables import Table, fold
from surropt.study.ledger import Ledger

log = logging.getLogger("surropt")
_UNFINISHED = ("running", "interrupted", "excluded", "predicted")
# In the unit cube: how far a spreadsheet's rounding, or a rig's setting, may move an answer from its question.
_NEAR_WITH_ID, _NEAR_WITHOUT_ID = 0.1, 1e-3


@dataclass(frozen=True)
class _Row:
    place: str
    id: int | None
    design: Design
    result: dict[str, Any]
    fidelity: str | None


def column_names(problem: Problem) -> list[str]:
    return ["id", *problem.space.names, *problem.outputs]


def tell(ledger: Ledger, table: Table, origin: str) -> Counter[str]:
    """Records every row or, if any is at fault, none. Counts the rows that were `ok`, `failed` and `known`."""
    rows = _read_rows(ledger, table, origin)
    runs = list(ledger.history.runs.values())
    told = ledger.problem.space.encode([row.design for row in rows])
    twins: list[list[int]] = [[] for _ in rows]  # positions among the runs followed by the rows
    for number, twin in zip(*same_points(told, np.vstack([ledger.points(runs), told])), strict=True):
        if (runs[twin] if twin < len(runs) else rows[twin - len(runs)]).fidelity == rows[number].fidelity:
            twins[number].append(twin)
    outputs = [run.outputs if run.status not in ("running", "interrupted") else None for run in runs]
    open_runs = {run.id: run for run in runs if _awaits_result(run)}
    events: list[Event] = []
    complaints: list[str] = []
    counts: Counter[str] = Counter()
    for row, point, same_design in zip(rows, told, twins, strict=True):
        earlier = [k for k in same_design if k < len(outputs) and _agree(outputs[k], row.result["outputs"], 1e-12)]
        outputs.append(row.result["outputs"])
        named = ledger.history.runs.get(row.id or 0)
        if named and (np.abs(ledger.points([named]) - point).max() > _NEAR_WITH_ID or named.fidelity != row.fidelity):
            named = None  # an id from some other study
        if earlier or (named and named.status == "ok" and _agree(named.outputs, row.result["outputs"], 1e-4)):
            counts["known"] += 1
            events += [event for k in earlier if k < len(runs) for event in _filled_in(runs[k], row)]
            continue
        counts["ok" if row.result["status"] == "ok" else "failed"] += 1
        if run := open_runs.pop(named.id, None) if named else _nearest(ledger, open_runs, point, row.fidelity):
            events.append({"event": "finished", "id": run.id, "design": row.design, **row.result})
        elif named and named.status == "ok" and np.abs(ledger.points([named]) - point).max() < _NEAR_WITHOUT_ID:
            complaints.append(
                f"{row.place}: run {named.id} already has another result. To replace it, 'surropt exclude' that run "
                "first; to add a repeat measurement, leave the id empty."
            )
        else:
            created = {"event": "created", "design": row.design, "origin": origin, "asked": False, "result": row.result}
            events.append(created | ({"fidelity": row.fidelity} if row.fidelity else {}))
    refuse(complaints)
    for run_id, event in enumerate((e for e in events if e["event"] == "created"), ledger.history.next_id):
        event["id"] = run_id
    ledger.record(*events)
    if outside := sum(not ledger.problem.space.admits(event["design"]) for event in events if "design" in event):
        log.info("%d rows lie outside the bounds or input constraints: they train the model but cannot win", outside)
    return counts


def describe(counts: Counter[str]) -> str:
    extras = [f"{counts['failed']} failed"] * bool(counts["failed"]) + [f"{counts['known']} known already"] * bool(
        counts["known"]
    )
    return ", ".join([f"{counts['ok']} new result(s)", *extras])


def _awaits_result(run: Run) -> bool:
    """Asked for or due to be repeated; or told as failed, which may only have meant 'not measured yet'."""
    return run.status == "interrupted" or (run.token is None and run.status in ("running", *FAILURES))


def _nearest(ledger: Ledger, open_runs: dict[int, Run], point: Any, fidelity: str | None) -> Run | None:
    runs = [run for run in open_runs.values() if run.fidelity == fidelity]
    distances = np.nan_to_num(np.abs(ledger.points(runs) - point).max(axis=1), nan=np.inf)
    return open_runs.pop(runs[distances.argmin()].id) if runs and distances.min() <= _NEAR_WITHOUT_ID else None


def _agree(old: dict[str, float] | None, new: dict[str, float], tolerance: float) -> bool:
    if old is None or bool(old) != bool(new):
        return old is not None and not new  # a blank row does not undo a result
    return all(math.isclose(old[name], new[name], rel_tol=tolerance) for name in old.keys() & new.keys())


def _filled_in(run: Run, row: _Row) -> list[Event]:
    """A table told again may bring outputs that the study did not name the first time."""
    new = {name: value for name, value in row.result["outputs"].items() if name not in run.outputs}
    return [{"event": "amended", "id": run.id, "outputs": new}] if new and run.status == "ok" else []


def _read_rows(ledger: Ledger, table: Table, origin: str) -> list[_Row]:
    problem, names = ledger.problem, column_names(ledger.problem)
    wanted = list(problem.outputs)
    if origin == "data" and any(run.origin == "data" for run in ledger.history.runs.values()):
        wanted = [name for name in wanted if table.find(name, names) is not None] or wanted  # named after the import
    columns = table.require(wanted, names)
    extras = {name: table.find(name, names) for name in ("id", "status", "reason", "fidelity")}
    by_id = origin == "told" and extras["id"] is not None
    only_ids = by_id and all(table.find(name, names) is None for name in problem.space.names)
    reader = DesignReader(table, () if only_ids else problem.space.variables, columns)
    for objective in problem.objectives:
        if objective.name in columns:
            reader.check_unit(columns[objective.name], objective.name, objective.unit)
    rows = []
    for line, cells in table.rows:
        extra = {name: "" if column is None else cells[column] for name, column in extras.items()}
        if (status := str(extra["status"]).lower()) in _UNFINISHED:
            continue
        number = reader.numbers.parse(extra["id"]) if by_id else None
        run_id = int(number) if number is not None and number.is_integer() else None
        design = reader.read(line, cells)
        if only_ids and run_id in ledger.history.runs:
            design = ledger.history.runs[run_id].design
        elif only_ids:
            reader.complaints.append(f"{table.path}:{line}: there is no run '{extra['id']}', and no variable's column")
        result = _result(reader, line, {name: cells[column] for name, column in columns.items()})
        if status in FAILURES:
            result = {"status": status, "outputs": {}, "reason": str(extra["reason"]) or f"told as {status}"}
        try:
            fidelity = _fidelity(problem, extra["fidelity"], ledger.history.runs.get(run_id or 0))
            rows.append(_Row(f"{table.path}:{line}", run_id, design, result, fidelity))
        except ValueError as error:
            reader.complaints.append(f"{table.path}:{line}: {error}")
    refuse(reader.complaints)
    if (
        len({cells[column] for _, cells in table.rows if (column := extras["fidelity"]) is not None})
        > 1
        > len(problem.fidelities)
    ):
        refuse([f"{table.path}: its rows are of several fidelities; list them under evaluation.fidelities"])
    return rows


def _fidelity(problem: Problem, cell: Any, asked: Run | None) -> str | None:
    """Without a word on it, the level that was asked for, or else the top one."""
    if not (names := [fidelity.name for fidelity in problem.fidelities]):
        return None
    if cell == "":
        return asked.fidelity if asked else names[-1]
    word = label(cell)
    if alike := [name for name in names if name == word] or [name for name in names if fold(name) == fold(word)]:
        return alike[0]
    raise ValueError(f"fidelity is '{word}', which is not one of {', '.join(names)}")


def _result(reader: DesignReader, line: int, cells: dict[str, Any]) -> dict[str, Any]:
    values = {name: reader.numbers.parse(cell) for name, cell in cells.items()}
    lacking = {name: cells[name] for name, value in values.items() if value is None}
    reader.complaints += [
        reader.numbers.complaint(line, n, cell) for n, cell in lacking.items() if not has_no_value(cell)
    ]
    if lacking:
        reason = ", ".join(
            f"{name} was told as {repr(cell) if cell != '' else 'empty'}" for name, cell in lacking.items()
        )
        return {"status": "failed", "outputs": {}, "reason": reason}
    return {"status": "ok", "outputs": values, "reason": ""}
