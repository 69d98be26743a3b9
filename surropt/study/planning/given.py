"""The designs that `sampling.designs` asks to have run first."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from surropt.config.sections import TableFile
from surropt.config.spec import Spec
from surropt.core.arrays import Array
from surropt.core.errors import InputError, did_you_mean
from surropt.core.region import SAME_POINT, is_fresh, same_points
from surropt.core.space import Space
from surropt.core.variables import Design
from surropt.store.journal import events_with
from surropt.study.exchange.telling import check_mapped
from surropt.study.ledger import Ledger
from surropt.tables import DesignReader, Table, read_table, refuse, spread_arrays
from surropt.tables.lists import as_text

log = logging.getLogger("surropt")
GIVEN = "given"  # the origin of their runs


def due_designs(spec: Spec, ledger: Ledger, announce: bool = False) -> list[Design]:
    """The given designs not yet run, in order and each once. Raises `InputError` for any that is not allowed."""
    if not spec.sampling.designs:
        return []
    space = spec.problem.space
    table = _completed(spec, _table(spec), announce)
    reader = DesignReader(table, space)
    written = [reader.read(line, cells) for line, cells in table.rows]
    if any(complaint.endswith("is empty") for complaint in reader.complaints):
        reader.complaints.append("Only a variable with a baseline, or one whose `when` is false, may be left out.")
    refuse(reader.complaints)
    if not written:
        raise InputError(f"{table.path}: the table has no designs")
    designs = [_as_run(space, design) for design in written]
    points = space.encode(designs)
    due = is_fresh(points, _taken(spec, ledger))
    rows, twins = same_points(points, points)
    due[rows[twins < rows]] = False  # a row that repeats an earlier one
    due_rows = np.flatnonzero(due)
    places = [f"{table.path}:{line}" for line, _ in table.rows]
    refuse([f"{places[row]}: {fault}" for row in due_rows if (fault := _fault(space, designs[row]))])
    if announce:
        for row in due_rows:
            _announce_rounding(places[row], written[row], designs[row])
    return [designs[row] for row in due_rows]


def count_given(spec: Spec) -> int:
    """How many designs are listed. A table that cannot be read has none here; `due_designs` complains of it."""
    try:
        return len(_table(spec).rows) if spec.sampling.designs else 0
    except InputError:
        return 0


def _announce_rounding(place: str, written: Design, design: Design) -> None:
    moved = [f"{name} = {value}" for name, value in design.items() if value != written[name]]
    if moved:
        log.info("%s: this design will be run with %s", place, ", ".join(moved))


def _table(spec: Spec) -> Table:
    """The designs as a table, whether the study file names a file or lists them itself."""
    source = spec.sampling.designs
    names, arrays = spec.problem.space.names, spec.problem.space.arrays
    titles = [*names, *arrays]
    if isinstance(source, TableFile):
        check_mapped(source.columns, titles)
        return spread_arrays(read_table(source.file, titles, sheet=source.sheet, columns=source.columns), arrays)
    assert source is not None
    place = Path(f"{spec.path}: sampling.designs")
    complaints = []
    for number, row in enumerate(source, 1):
        unknown = [key for key in row if key not in titles]
        complaints += [f"{place}:{number}: '{key}' is not a variable{did_you_mean(key, names)}" for key in unknown]
    refuse(complaints)
    rows = [(number, [as_text(row.get(name, "")) for name in titles]) for number, row in enumerate(source, 1)]
    return spread_arrays(Table(place, titles, rows, None), arrays)


def _completed(spec: Spec, table: Table, announce: bool) -> Table:
    """The variables' columns, with a variable's own `baseline` wherever a value is missing."""
    space, sections = spec.problem.space, spec.data.get("variables") or {}
    names = space.names
    sections = sections | {part: sections[name] for name, parts in space.arrays.items() for part in parts}
    baselines = {name: value for name, value in (spec.baseline or {}).items() if "baseline" in sections.get(name, ())}
    baselines |= {
        name: one.mean for name, one in spec.problem.randomness.uncertain.items() if name in names and not one.inputs
    }
    found = {name: table.find(name, names) for name in names}
    if all(column is None for column in found.values()):
        table.require(names)
    try:
        table.require([name for name in names if name not in baselines and name not in space.conditions], names)
    except InputError as error:
        raise InputError(f"{error}\nAdd the column, or give that variable a baseline.") from None
    if announce and (absent := [name for name in baselines if found[name] is None]):
        log.info("%s has no column for %s, so the baseline is used", table.path, ", ".join(absent))
    if announce:
        table.report(found.values())

    def value(name: str, cells: list[Any]) -> Any:
        column = found[name]
        cell = "" if column is None else cells[column]
        return baselines.get(name, "") if cell == "" else cell

    rows = [(line, [value(name, cells) for name in names]) for line, cells in table.rows]
    header = [name if column is None else table.header[column] for name, column in found.items()]
    units = ["" if column is None else table.unit(column, name) for name, column in found.items()]
    return replace(table, header=header, rows=rows, units=units, written=header)


def _as_run(space: Space, design: Design) -> Design:
    """Rounded as the solver will see it. A value that needs no rounding stays exactly as written."""
    design = space.hold(design)
    point = space.encode([design])
    if not ((point >= 0) & (point <= 1)).all():
        return design  # snapping would hide that it is out of bounds
    snapped = space.snap(point)
    moved = np.abs(snapped - point)[0] > SAME_POINT
    rounded = space.decode(snapped)[0]
    return {name: rounded[name] if moved[j] else design[name] for j, name in enumerate(space.names)}


def _taken(spec: Spec, ledger: Ledger) -> Array:
    """The baseline, and what has been run. A rig may have answered a given design with slightly other values."""
    runs, top = ledger.history.runs, spec.problem.top
    events = events_with(ledger.folder.journal, f'"origin":"{GIVEN}"')
    made = [event for event in events if event["event"] == "created" and event["id"] in runs]
    asked = [runs[event["id"]].design | event["design"] for event in made if ledger.level(runs[event["id"]]) == top]
    if spec.baseline:
        asked.append(spec.baseline)
    points = spec.problem.space.encode(asked)
    return np.vstack([ledger.known(top), points[np.isfinite(points).all(axis=1)]])


def _fault(space: Space, design: Design) -> str | None:
    """Why the design may not be run, if it may not."""
    if space.admits(design):
        return None
    for variable in space.variables:
        if not variable.contains(design[variable.name]):
            return f"{variable.name} is {design[variable.name]}, which its bounds or values do not allow"
    return f"this design breaks {space.broken(design)[0].text}"
