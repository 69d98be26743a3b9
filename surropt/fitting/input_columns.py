"""Which columns of a table are inputs, when the user names none."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Mapping

import numpy as np

from surropt.core.errors import shorten
from surropt.tables import Numbers, Table, fold, status_column, tools
from surropt.tables.titles import matches, split_unit

log = logging.getLogger("surropt")
_ROW_NUMBERS = {"id", "run", "run_id", "run_no", "case", "case_id", "trial", "index", "row", "no", "no.", "#"}


def default_inputs(table: Table, outputs: Mapping[str, int]) -> dict[str, int]:
    """Each input's name and column. Every column that is passed over is named in a warning."""
    titled = [column for column, title in enumerate(table.header) if title and column not in outputs.values()]
    records = _records(table, list(outputs))
    results = _other_results(table, min(outputs.values()))
    say_left_out(table, [table.header[c] for c in titled if c in records], "records of the runs")
    say_left_out(table, [table.header[c] for c in titled if c in results - records], f"results in {table.tool}'s table")
    kept = [column for column in titled if column not in records | results and fold(table.header[column]) != "fidelity"]
    if table.tool == tools.EXPORT:
        log.warning(
            "%s looks like an export, whose other outputs are now inputs; name the inputs, or fit the study", table.path
        )
    table.require([table.header[column] for column in kept])  # refuses a title that two columns share
    # `span [m]` is the input `span`, but `load (1)` and `load (2)` need their whole titles.
    names = [split_unit(title)[0] for title in table.header]
    counts = Counter(map(fold, names))
    return {names[c] if counts[fold(names[c])] == 1 else table.header[c]: c for c in kept}


def say_left_out(table: Table, titles: list[str], what: str) -> None:
    if titles:
        log.warning("%s: not used as inputs, being %s: %s", table.path, what, shorten(", ".join(titles), 300))


def _records(table: Table, outputs: list[str]) -> set[int]:
    """The columns that tell about a run, and not about its design."""
    columns = {*table.bookkeeping(), *(c for c in range(len(table.header)) if _numbers_the_rows(table, c))}
    if (status := status_column(table, outputs)) is not None:
        columns |= {status, *(c for c, title in enumerate(table.header) if fold(title) == "reason")}
    return columns


def _numbers_the_rows(table: Table, column: int) -> bool:
    """The title alone cannot tell: `ID` is also an inner diameter."""
    if fold(table.header[column]) not in _ROW_NUMBERS:
        return False
    values = Numbers(table, [column]).column(column)
    values = values[np.isfinite(values)]
    # Files that were joined repeat their numbers, but these still mostly count up.
    counts_up = 2 * (np.diff(values) == 1).sum() > len(values)
    return bool(len(values) and (values % 1 == 0).all() and (counts_up or len(set(values)) == len(values)))


def _other_results(table: Table, first_output: int) -> set[int]:
    titles = table.written or table.header
    if table.tool == tools.EXPORT and "feasible" in titles:  # the constants and `told` follow it
        return set(range(titles.index("feasible"), len(titles))) - set(matches(titles, "fidelity"))
    if table.tool == tools.OPTUNA:
        return {column for column, title in enumerate(titles) if not title.startswith("params_")}
    if table.tool != tools.DAKOTA:
        return set()
    # Dakota writes all variables before all responses, but does not mark where the responses begin.
    numbered = tools.numbered_results(table.tool, titles)
    if not numbered:
        log.info("%s: all columns before %s count as variables; see --input", table.path, titles[first_output])
    return set(range(min([first_output, *numbered]), len(titles)))
