"""The tables of `sampling.data`, which are read at every start for rows that are new."""

from __future__ import annotations

import dataclasses
import logging
from typing import Any

from surropt.config.spec import Spec
from surropt.core.region import same_points
from surropt.store.journal import events_with
from surropt.store.records import FAILURES
from surropt.store.vector_files import VectorFiles
from surropt.study.exchange import telling
from surropt.study.exchange.told_outputs import CurveTitles, OutputReader, all_columns, output_places
from surropt.study.exchange.told_rows import is_close
from surropt.study.ledger import Ledger
from surropt.tables import DesignReader, Table, outcomes

log = logging.getLogger("surropt")
_SAME_RESULT = 1e-9  # relative; a row this close to a dropped result is that result, after round-off


def import_data(spec: Spec, ledger: Ledger) -> None:
    titles = CurveTitles.of(spec)
    for source in spec.sampling.data:
        table = telling.read(spec.problem, source.file, source.sheet, source.columns)
        counts = telling.tell(spec, ledger, _without_retried(ledger, table, titles), "data")
        if counts["ok"] or counts["failed"]:
            telling.report(spec.problem, table)
            log.info("%s: %s", source.file.name, telling.describe(counts))


def _without_retried(ledger: Ledger, table: Table, titles: CurveTitles) -> Table:
    """Leaves out the rows whose result `retry` has dropped. They would bring it back, and cancel the repeat."""
    runs, space, names = ledger.history.runs, ledger.problem.space, telling.column_names(ledger.problem)
    found = events_with(ledger.folder.journal, '"replaces":')
    retries = [event for event in found if "replaces" in event and event["id"] in runs]
    if not retries:
        return table
    places = output_places(ledger.problem, table, names)
    statuses = outcomes(table, names)
    reader = DesignReader(table, space, all_columns(places))
    outputs = OutputReader(table, places, reader.numbers, titles, places, bool(ledger.problem.fidelities))
    vector_files = VectorFiles(ledger.folder.journal)
    for event in retries:
        vector_files.restore({"outputs": event["replaces"]})
    designs = {row: reader.read(line, cells) for row, (line, cells) in enumerate(table.rows)}
    rows = [row for row, design in designs.items() if len(design) == space.dimension]  # `tell` names the others

    def holds(row: int, result: dict[str, Any]) -> bool:
        measured = outputs.result(*table.rows[row])["outputs"]
        if not result:
            return not measured or statuses[row] in FAILURES
        return all(is_close(value, result.get(name, value), _SAME_RESULT) for name, value in measured.items())

    retried = ledger.points([runs[event["id"]] for event in retries])
    pairs = zip(*same_points(space.encode([designs[row] for row in rows]), retried), strict=True)
    dropped = {rows[k] for k, retry in pairs if holds(rows[k], retries[retry]["replaces"])}
    return dataclasses.replace(table, rows=[line for row, line in enumerate(table.rows) if row not in dropped])
