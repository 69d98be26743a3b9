"""The ledger of the process that holds the study's lock."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from surropt.core.problem import Problem
from surropt.store.folder import Anchor, StudyFolder
from surropt.store.journal import Event, JournalWriter
from surropt.store.lock import locked
from surropt.study.ledger import Ledger, stamped


class Writer(Ledger):
    """Records nothing once the folder has moved, since what was read or started at the old path cannot be trusted."""

    def __init__(self, folder: StudyFolder, problem: Problem) -> None:
        """The caller holds the lock; see `holding`."""
        super().__init__(folder, problem)
        self._journal = JournalWriter(folder.journal, self.whole_bytes)
        self._held: list[Event] | None = None
        self.anchor = Anchor(folder)
        self.is_durable = True  # false once events have taken effect that the journal did not accept

    @classmethod
    @contextlib.contextmanager
    def holding(cls, folder: StudyFolder, problem: Problem) -> Iterator[Writer]:
        folder.path.mkdir(exist_ok=True)
        with locked(folder.lock), contextlib.closing(cls(folder, problem)) as ledger:
            ledger.record({"event": "opened", "driving": False})
            yield ledger

    @contextlib.contextmanager
    def one_append(self) -> Iterator[list[Event]]:
        """Holds back what is recorded inside, and makes it durable at the end. Nothing may be launched inside."""
        self._held = held = list[Event]()
        try:
            yield held
        finally:
            self._held = None
            if held:
                self.is_durable = False
                self._keep(held)
                self.is_durable = True

    def record_after_move(self, event: Event) -> None:
        """The open journal has moved with its folder, and can still say why the study stopped."""
        self._journal.append([stamped(event)])

    def close(self) -> None:
        self.anchor.close()
        self._journal.close()

    def _keep(self, events: list[Event]) -> None:
        if self._held is not None:
            self._held += events
        else:
            self.anchor.check()
            self._journal.append(events)
