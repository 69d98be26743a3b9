"""What a table's status column says about each row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from surropt.core.errors import shorten
from surropt.tables import tools
from surropt.tables.table import Table, left_out
from surropt.tables.titles import fold

_WORDS = {
    "ok": "ok okay done complete completed finished success successful succeeded converged solved pass passed valid "
    "good up_to_date",
    "failed": "failed fail failure error crash crashed diverged aborted killed invalid unconverged not_converged "
    "update_failed",
    "timeout": "timeout timed_out time_out",
    "unfinished": "running interrupted excluded predicted pruned waiting pending queued cancelled canceled skipped "
    "abandoned incomplete out_of_date",
}
_MEANING = {"": "ok"} | {word: outcome for outcome, words in _WORDS.items() for word in words.split()}


def status_column(table: Table, rivals: Sequence[str] = ()) -> int | None:
    """The column `status`; or `state`, if it holds only words for how a run ended. A rival's column is neither."""
    taken = {fold(name) for name in rivals}
    if "status" not in taken and (column := table.find("status", rivals)) is not None:
        return column
    if "state" in taken or (column := table.find("state", rivals)) is None:
        return None
    is_status = table.tool == tools.OPTUNA or all(fold(str(cells[column])) in _MEANING for _, cells in table.rows)
    return column if is_status else None


def outcomes(table: Table, rivals: Sequence[str] = ()) -> list[str]:
    """For each row: `ok`, `failed`, `timeout`, or `unfinished` if its numbers are no result. Unknown words are `ok`."""
    column = status_column(table, rivals)
    return ["ok" if column is None else _MEANING.get(fold(str(cells[column])), "ok") for _, cells in table.rows]


def successful(table: Table, rivals: Sequence[str] = (), *, keep_failed: bool = False) -> Table:
    """The table without the rows that its status column marks as unfinished or failed. Its notes name them."""
    column = status_column(table, rivals)
    if column is None:
        return table
    rows, unknown = [], set()
    dropped: dict[str, list[int]] = {}
    for (line, cells), outcome in zip(table.rows, outcomes(table, rivals), strict=True):
        word = str(cells[column])
        if outcome == "ok" or (keep_failed and outcome != "unfinished"):
            rows.append((line, cells))
        else:
            dropped.setdefault(word, []).append(line)
        if fold(word) not in _MEANING:
            unknown.add(word)
    title = table.header[column]
    notes = [left_out(table.path, lines, f"the {title} is {word}") for word, lines in dropped.items()]
    if unknown:
        words = shorten(", ".join(f"'{word}'" for word in sorted(unknown)), 100)
        notes.append(
            f"{table.path}: rows whose {title} is {words} count as successful. Write 'failed' if they are not."
        )
    return replace(table, rows=rows, notes=table.notes + notes)
