"""The ledger of the process that holds the study's lock."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence

from surropt.core.problem import Problem
from surropt.store.folder import Anchor, StudyFolder
from surropt.store.journal import Event, JournalWriter
from surropt.study.ledger import Ledger


class Writer(Ledger):
    """Records nothing once the folder has moved, since what was read or started at the old path cannot be trusted."""

    anchor: Anchor
    is_durable = True  # false once events have taken effect that the journal did not accept
    _journal: _Journal

    @classmethod
    @contextlib.contextmanager
    def holding(cls, folder: StudyFolder, problem: Problem) -> Iterator[Writer]:
        with cls.writing(folder, problem) as ledger, contextlib.closing(Anchor(folder)) as anchor:
            assert isinstance(ledger, Writer) and ledger._writer is not None
            ledger.anchor, ledger._journal = anchor, _Journal(ledger._writer, anchor)
            ledger._writer = ledger._journal  # type: ignore[assignment]
            yield ledger

    @contextlib.contextmanager
    def one_append(self) -> Iterator[list[Event]]:
        """Holds back what is recorded inside, and makes it durable at the end. Nothing may be launched inside."""
        held: list[Event] = []
        self._journal.held = held
        try:
            yield held
        finally:
            self._journal.held = None
            if held:
                self.is_durable = False
                self._journal.append(held)
                self.is_durable = True

    def record_after_move(self, event: Event) -> None:
        """The open journal has moved with its folder, and can still say why the study stopped."""
        self._writer = self._journal.file
        self.record(event)


class _Journal:
    def __init__(self, file: JournalWriter, anchor: Anchor) -> None:
        self.file = file
        self.held: list[Event] | None = None
        self._anchor = anchor

    def append(self, events: Sequence[Event]) -> None:
        if self.held is not None:
            self.held += events
        else:
            self._anchor.check()
            self.file.append(events)
