"""Takes in results from elsewhere: answers to `ask`, and old data. Telling the same thing twice adds nothing."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from surropt.config.spec import Spec
from surropt.core.arrays import Array
from surropt.core.errors import InputError, did_you_mean
from surropt.core.numbers import format_ids
from surropt.core.problem import Problem
from surropt.store.journal import Event
from surropt.store.records import FAILURES, Run
from surropt.study.exchange.conditions import ConditionReader, Stated, condition_names
from surropt.study.exchange.told_outputs import (
    CurveTitles,
    OutputReader,
    Places,
    all_columns,
    list_columns,
    output_places,
    with_files_read,
)
from surropt.study.exchange.told_rows import NEAR_WITHOUT_ID, Row, known_rows, places_of
from surropt.study.ledger import Ledger
from surropt.study.reporting.element_columns import element_columns
from surropt.tables import (
    DesignReader,
    Table,
    as_table,
    fold,
    label,
    outcomes,
    refuse,
    spread_arrays,
    status_column,
    successful,
)
from surropt.tables.table import left_out
from surropt.tables.titles import matches
from surropt.tables.tools import EXPORT, OPTUNA

log = logging.getLogger("surropt")
_EXTRAS = ("id", "status", "reason", "fidelity")
_DESIGNS_HINT = "To have designs run first, list their table under 'sampling.designs'."
_OTHER_INPUTS_HINT = "To learn from results at other values of a constant, make it a variable with equal bounds."
_CURVES_HINT = "An export has curves and long vectors only if it is made with --curve-files."
_ROUND_OFF = 1e-12  # relative; a told value this near to its mean is the mean
# How far, in the unit cube, a told design may lie from the asked one that it answers.
_NEAR_WITH_ID = 0.1  # the id names the run, and a rig may not hit its settings exactly


def column_names(problem: Problem) -> list[str]:
    return ["id", *problem.space.names, *problem.outputs, *condition_names(problem)]


def read(problem: Problem, data: Any, sheet: str | None = None, columns: Mapping[str, str] | None = None) -> Table:
    """A table of results, without its unfinished rows."""
    names = column_names(problem)
    arrays = problem.space.arrays
    elements = [name for name in columns or () if name.partition("[")[0] in problem.outputs]
    check_mapped(columns or {}, [*names, *arrays, *elements, *_EXTRAS])
    objectives = [objective.name for objective in problem.objectives]
    # An objective that the study computes has no column, and the order of the others is then unknown.
    numbered = objectives if set(objectives) <= set(problem.outputs) else []
    table = as_table(data, [*names, *arrays], sheet=sheet, columns=columns, objectives=numbered)
    table = spread_arrays(successful(table, names, keep_failed=True), arrays)
    return with_files_read(table, output_places(problem, table, names))


def check_mapped(columns: Mapping[str, str], names: Sequence[str]) -> None:
    refuse(
        [
            f"the column '{title}' is mapped to '{name}', which the study does not read"
            + (did_you_mean(name, names) or f"; it reads: {', '.join(dict.fromkeys(names))}")
            for name, title in columns.items()
            if name not in names
        ]
    )


def report(problem: Problem, table: Table) -> None:
    """Tells the user what was left out of a table that `read` gave."""
    table.report(None if table.tool == EXPORT else _understood(problem, table))


def tell(spec: Spec, ledger: Ledger, table: Table, origin: str) -> Counter[str]:
    """Records every row or, if any is at fault, none.

    Counts the rows that were `ok`, `failed` and `known`. Of those that were ok, `partial` lack some outputs; of those
    that were known, `filled` brought outputs that their run lacked.
    """
    rows = _of_this_study(table, _read_rows(spec, ledger, table, origin), origin)
    points = places_of(ledger, [row.design for row in rows])
    named_runs = [_named_run(ledger, row, point) for row, point in zip(rows, points, strict=True)]
    known = known_rows(ledger, rows, points, named_runs, origin)
    open_runs = {run.id: run for run in ledger.history.runs.values() if _awaits_result(run)}
    events: list[Event] = []
    complaints: list[str] = []
    counts: Counter[str] = Counter()
    batch = ledger.history.next_id
    for number, (row, point, named) in enumerate(zip(rows, points, named_runs, strict=True)):
        if number in known:
            amendments = _filled_in(known[number], row)
            counts.update(known=1, filled=len(amendments))
            events += amendments
            continue
        if row.result["status"] == "ok" and not row.outputs and ledger.problem.outputs:
            complaints.append(f"{row.place}: this row is new to the study, but has no outputs. {_CURVES_HINT}")
        counts["ok" if row.result["status"] == "ok" else "failed"] += 1
        if 0 < len(row.outputs) < len(ledger.problem.outputs):
            counts["partial"] += 1
        run = open_runs.pop(named.id, None) if named else _nearest(ledger, open_runs, point, row.fidelity)
        if run:
            events.append({"event": "finished", "id": run.id, "design": row.design, "batch": batch, **row.result})
        elif named and named.status == "ok" and _distances(ledger, [named], point)[0] < NEAR_WITHOUT_ID:
            complaints.append(
                f"{row.place}: run {named.id} already has another result. To replace it, 'surropt exclude' that run "
                "first; to add a repeat measurement, leave the id empty."
            )
        else:
            created = {"event": "created", "design": row.design, "origin": origin, "asked": False, "result": row.result}
            created |= {"batch": batch} | ({"stated": row.stated.confirmed} if row.stated.confirmed else {})
            events.append(created | ({"fidelity": row.fidelity} if row.fidelity else {}))
    refuse(complaints)
    for run_id, event in enumerate((e for e in events if e["event"] == "created"), ledger.history.next_id):
        event["id"] = run_id
    ledger.record(*events)
    _announce(ledger.problem, table, [row for number, row in enumerate(rows) if number not in known])
    if origin == "data" and any(row.is_blank for number, row in enumerate(rows) if number not in known):
        log.warning("%s: rows without any result count as failed runs. %s", table.path, _DESIGNS_HINT)
    return counts


def _of_this_study(table: Table, rows: list[Row], origin: str) -> list[Row]:
    """Rows that were made with other inputs are refused. `sampling.data` goes on without them."""
    lines: dict[str, list[int]] = {}
    own = []
    for row in rows:
        if sure := [text for text, is_sure in row.stated.differences.items() if is_sure]:
            lines.setdefault(sure[0], []).append(row.line)
        else:
            own.append(row)
    if lines and origin == "told":
        complaints = [f"{table.path}:{format_ids(found)}: {text}" for text, found in lines.items()]
        try:
            refuse(complaints)
        except InputError as error:
            raise InputError(f"{error}\nNothing was recorded. {_OTHER_INPUTS_HINT}") from None
    if lines:
        every = sorted(line for found in lines.values() for line in found)
        text, (first, *_) = next(iter(lines.items()))
        why = text if len(lines) == 1 else f"they were made with other inputs; on line {first}, {text}"
        log.warning("%s. %s", left_out(table.path, every, why), _OTHER_INPUTS_HINT)
    return own


def _announce(problem: Problem, table: Table, new: list[Row]) -> None:
    """Names the new rows that cannot win, or that may not hold for this study."""
    space = problem.space
    if drawn := [row.line for row in new if not space.is_nominal(row.design)]:
        names = ", ".join(space.uncertain)
        log.info("%s:%s: these rows keep their own %s, so they cannot win", table.path, format_ids(drawn), names)
    if outside := [row.line for row in new if space.is_nominal(row.design) and not space.admits(row.design)]:
        log.info(
            "%d rows lie outside the bounds or input constraints, or between steps: they train the model but cannot "
            "win (lines %s)",
            len(outside),
            format_ids(outside),
        )
    if doubtful := [row for row in new if row.stated.differences]:
        lines, text = format_ids(row.line for row in doubtful), next(iter(doubtful[0].stated.differences))
        log.warning("%s:%s: %s. If the solver reads that value, use 'surropt exclude'.", table.path, lines, text)


def describe(counts: Counter[str]) -> str:
    extras = {
        "with some outputs missing": counts["partial"],
        "filled in": counts["filled"],
        "failed": counts["failed"],
        "known already": counts["known"] - counts["filled"],
    }
    return ", ".join([f"{counts['ok']} new result(s)", *(f"{count} {what}" for what, count in extras.items() if count)])


def _named_run(ledger: Ledger, row: Row, point: Array) -> Run | None:
    """The run with the row's id, unless that id is from some other study."""
    run = ledger.history.runs.get(row.id or 0)
    if run and (_distances(ledger, [run], point)[0] > _NEAR_WITH_ID or run.fidelity != row.fidelity):
        return None
    return run


def _awaits_result(run: Run) -> bool:
    """Asked for or due to be repeated; or told as failed, which may only have meant 'not measured yet'."""
    return run.status == "interrupted" or (run.token is None and run.status in ("running", *FAILURES))


def _nearest(ledger: Ledger, open_runs: dict[int, Run], point: Any, fidelity: str | None) -> Run | None:
    runs = [run for run in open_runs.values() if run.fidelity == fidelity]
    distances = _distances(ledger, runs, point)
    return open_runs.pop(runs[distances.argmin()].id) if runs and distances.min() <= NEAR_WITHOUT_ID else None


def _distances(ledger: Ledger, runs: list[Run], point: Array) -> Array:
    places = places_of(ledger, [run.design for run in runs]) if ledger.problem.space.uncertain else ledger.points(runs)
    return np.nan_to_num(np.abs(places - point).max(axis=1), nan=np.inf)


def _filled_in(run: Run | None, row: Row) -> list[Event]:
    """A row told again may bring outputs that were missing, or that the study did not name the first time."""
    if run is None or run.status != "ok":
        return []
    new = {name: value for name, value in row.outputs.items() if name not in run.outputs}
    return [{"event": "amended", "id": run.id, "outputs": new}] if new else []


def _output_places(ledger: Ledger, table: Table, origin: str) -> dict[str, Places]:
    """A table may leave outputs out, unless it has a column that could be one of them misspelt."""
    outputs, names = ledger.problem.outputs, column_names(ledger.problem)
    places = output_places(ledger.problem, table, names)
    understood = _understood(ledger.problem, table) | set(table.bookkeeping())
    if table.tool == EXPORT and "feasible" in table.header:  # no output comes after it
        understood |= set(range(table.header.index("feasible"), len(table.header)))
    all_understood = understood >= set(range(len(table.header)))
    # An output may have been added to the study after its data was imported.
    imported = origin == "data" and any(run.origin == "data" for run in ledger.history.runs.values())
    if places and (all_understood or imported):
        return places
    missing = [name for name in outputs if name not in places]
    if table.tool == EXPORT and ledger.history.finished:  # this study's own export has no curves
        missing = [name for name, titles in element_columns(ledger, missing).items() if titles]
    try:
        table.require(missing, names)
    except InputError as error:
        if table.tool == EXPORT:
            raise InputError(f"{error}\n{_CURVES_HINT}") from None
        if origin == "data" and not places:
            raise InputError(f"{error}\n'sampling.data' is for results. {_DESIGNS_HINT}") from None
        raise
    return places


def _understood(problem: Problem, table: Table) -> set[int | None]:
    names = column_names(problem)
    columns = {table.find(name, names) for name in ("id", *problem.space.names, *_EXTRAS)}
    outputs = all_columns(output_places(problem, table, names)).values()
    columns.update(c for name in condition_names(problem) for c in matches(table.header, name, names))
    return {*columns, *outputs, status_column(table, names), *list_columns(table)}


def _read_rows(spec: Spec, ledger: Ledger, table: Table, origin: str) -> list[Row]:
    problem, names = ledger.problem, column_names(ledger.problem)
    places = _output_places(ledger, table, origin)
    columns = all_columns(places)
    extras = {name: table.find(name, names) for name in _EXTRAS}
    by_id = origin == "told" and extras["id"] is not None
    only_ids = by_id and all(table.find(name, names) is None for name in problem.space.names)
    drawn = {name: column for name in problem.space.uncertain if (column := table.find(name, names)) is not None}
    reader = DesignReader(table, () if only_ids else problem.space, columns | drawn)
    conditions, titles = ConditionReader(spec, table, names), CurveTitles.of(spec)
    for objective in problem.objectives:
        if objective.name in columns:
            reader.check_unit(columns[objective.name], objective.name, objective.unit)
    percents = {objective.name for objective in problem.objectives if objective.unit == "%"}
    for name, own in places.items():
        if any(table.unit(column, title) == "%" for title, column in all_columns({name: own}).items()):
            percents.add(name)
    outputs = OutputReader(table, places, reader.numbers, titles, percents, lengths_vary=bool(problem.fidelities))
    outputs.complaints = reader.complaints
    rows = []
    for (line, cells), status in zip(table.rows, outcomes(table, names), strict=True):
        extra = {name: "" if column is None else cells[column] for name, column in extras.items()}
        number = reader.numbers.parse(extra["id"]) if by_id else None
        run_id = int(number) if number is not None and number.is_integer() else None
        if status in FAILURES and table.tool == OPTUNA and any(cells[c] == "" for c in reader.columns.values()):
            log.warning("%s", left_out(table.path, [line], "the trial failed before it had all its parameters"))
            continue
        design = reader.read(line, cells)
        if only_ids and run_id in ledger.history.runs:
            design = ledger.history.runs[run_id].design
        elif only_ids:
            reader.complaints.append(f"{table.path}:{line}: there is no run '{extra['id']}', and no variable's column")
        for name, place in drawn.items():
            if (distribution := problem.randomness.uncertain[name]).has_words:
                if not distribution.variable(name).contains(word := str(cells[place]).strip()):
                    reader.complaints.append(f"{table.path}:{line}: '{word}' is not one of the choices of {name}")
                elif word != distribution.mean:
                    design = design | {name: word}
            elif (value := reader.numbers.parse(cells[place])) is None:
                reader.complaints.append(reader.numbers.complaint(line, name, cells[place]))
            elif not reader.complaints and not math.isclose(
                value, float(problem.space.mean_of(name, design)), rel_tol=_ROUND_OFF
            ):
                design = design | {name: value}
        if status in FAILURES:
            result = {"status": status, "outputs": {}, "reason": str(extra["reason"]) or f"told as {status}"}
        else:
            result = outputs.result(line, cells)
        try:
            fidelity = _fidelity(problem, extra["fidelity"], ledger.history.runs.get(run_id or 0))
        except ValueError as error:
            reader.complaints.append(f"{table.path}:{line}: {error}")
            continue
        stated = Stated([], {}) if reader.complaints else conditions.read(cells, design, fidelity)
        rows.append(Row(f"{table.path}:{line}", run_id, design, result, fidelity, status in FAILURES, line, stated))
    refuse(reader.complaints)
    column = extras["fidelity"]
    if column is not None and not problem.fidelities and len({cells[column] for _, cells in table.rows}) > 1:
        refuse([f"{table.path}: its rows are of several fidelities; list them under evaluation.fidelities"])
    return rows


def _fidelity(problem: Problem, cell: Any, asked: Run | None) -> str | None:
    """Without a word on it, the level that was asked for, or else the top one."""
    if not (names := [fidelity.name for fidelity in problem.fidelities]):
        return None
    if cell == "":
        return asked.fidelity if asked else names[-1]
    word = label(cell)
    if word in names:
        return word
    if alike := [name for name in names if fold(name) == fold(word)]:
        return alike[0]
    raise ValueError(f"fidelity is '{word}', which is not one of {', '.join(names)}")
