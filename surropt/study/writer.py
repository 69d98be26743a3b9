"""The ledger of the process that holds the study's lock."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterator

from surropt.core.problem import Problem
from surropt.store.attempt_notes import add_to_note
from surropt.store.folder import Anchor, StudyFolder
from surropt.store.journal import Event, JournalWriter, replace_journal, salvage_command
from surropt.store.lock import Lock, locked
from surropt.study.ledger import Ledger, stamped

log = logging.getLogger("surropt")


class Writer(Ledger):
    """Records nothing once the study was taken over, or its folder has moved and the old path cannot be trusted."""

    def __init__(self, folder: StudyFolder, problem: Problem, lock: Lock) -> None:
        """See `holding`."""
        if lock.was_taken_over and folder.journal.exists():
            replace_journal(folder.journal, folder.journal.read_bytes())
        super().__init__(folder, problem)
        self._journal = JournalWriter(folder.journal, self.whole_bytes)
        self._held: list[Event] | None = None
        self.anchor = Anchor(folder, lock.check)
        self._check_lock = lock.check
        self.is_durable = True  # false once events have taken effect that the journal did not accept

    @classmethod
    @contextlib.contextmanager
    def holding(cls, folder: StudyFolder, problem: Problem) -> Iterator[Writer]:
        folder.path.mkdir(exist_ok=True)
        with locked(folder.lock) as lock, contextlib.closing(cls(folder, problem, lock)) as ledger:
            places = (folder.run(ledger.history.next_id, case) for case in ("", *(c.name for c in problem.cases)))
            if unknown := next((place for place in places if place.exists()), None):
                log.warning(
                    "the journal has no record of %s, so it was cut short or deleted. To recover the results in the "
                    "run folders, stop the study and use: %s",
                    unknown,
                    salvage_command(folder.journal),
                )
            ledger.record({"event": "opened", "driving": False})
            yield ledger

    @contextlib.contextmanager
    def one_append(self) -> Iterator[list[Event]]:
        """Holds back what is recorded inside, and makes it durable at the end. Nothing may be launched inside."""
        held: list[Event] = []
        self._held = held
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
            self._check_lock()  # if it was taken over in between, the events went to a file that nobody reads
            self._note_rejections(events)

    def _note_rejections(self, events: list[Event]) -> None:
        """Marks the folders whose results must not come back if the journal is ever salvaged."""
        for event in events:
            if event["event"] in ("excluded", "interrupted") and (run := self.history.runs.get(event["id"])):
                for case, job in run.evaluations.items():
                    if job.token and event.get("case", case) == case:
                        add_to_note(self.folder.job(job), job.token, rejected=event.get("cause", "excluded"))
