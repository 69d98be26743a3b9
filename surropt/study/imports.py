"""The tables of `sampling.data`, which are read at every start for rows that are new."""

from __future__ import annotations

import dataclasses
import logging
import math

from surropt.config.spec import Spec
from surropt.core.region import same_points
from surropt.store.history import FAILURES
from surropt.store.lookup import events_with
from surropt.study import telling
from surropt.study.ledger import Ledger
from surropt.tables import DesignReader, Table, outcomes

log = logging.getLogger("surropt")


def import_data(spec: Spec, ledger: Ledger) -> None:
    for source in spec.sampling.data:
        table = telling.read(spec.problem, source.file, source.sheet, source.columns)
        counts = telling.tell(ledger, _without_retried(ledger, table), "data")
        if counts["ok"] or counts["failed"]:
            telling.report(spec.problem, table)
            log.info("%s: %s", source.file.name, telling.describe(counts))


def _without_retried(ledger: Ledger, table: Table) -> Table:
    """Leaves out the rows whose result `retry` has dropped. They would bring it back, and cancel the repeat."""
    runs, space, names = ledger.history.runs, ledger.problem.space, telling.column_names(ledger.problem)
    found = events_with(ledger.folder.journal, '"replaces":')
    retries = [event for event in found if "replaces" in event and event["id"] in runs]
    if not retries:
        return table
    outputs = {name: column for name in ledger.problem.outputs if (column := table.find(name, names)) is not None}
    statuses = outcomes(table, names)
    reader = DesignReader(table, space, outputs)
    designs = {row: reader.read(line, cells) for row, (line, cells) in enumerate(table.rows)}
    rows = [row for row, design in designs.items() if len(design) == space.dimension]  # `tell` names the others

    def holds(row: int, result: dict[str, float]) -> bool:
        cells = table.rows[row][1]
        values = {name: reader.numbers.parse(cells[column], percent=True) for name, column in outputs.items()}
        measured = {name: value for name, value in values.items() if value is not None}
        if not result:
            return not measured or statuses[row] in FAILURES
        return all(math.isclose(value, result.get(name, value)) for name, value in measured.items())

    retried = ledger.points([runs[event["id"]] for event in retries])
    pairs = zip(*same_points(space.encode([designs[row] for row in rows]), retried), strict=True)
    dropped = {rows[k] for k, retry in pairs if holds(rows[k], retries[retry]["replaces"])}
    return dataclasses.replace(table, rows=[line for row, line in enumerate(table.rows) if row not in dropped])
