"""Which runs the answer of a study with statistics rests on."""

from __future__ import annotations

from surropt.store.history import History
from surropt.store.records import TOLERANCE, Run


def runs_behind_answer(history: History) -> list[Run]:
    """Tolerance runs count only once the search has gone on. The design that they examine must not move."""
    last = max((run.id for run in history.runs.values() if run.origin != TOLERANCE), default=0)
    return [run for run in (*history.finished, *history.waiting.values()) if run.id <= last]
