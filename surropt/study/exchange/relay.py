"""Carries a request to a live run through the inbox, and carries back its result, messages and errors."""

from __future__ import annotations

import contextlib
import json
import logging
import threading
import time
from collections.abc import Iterator
from typing import Any

from surropt.config.spec import Spec
from surropt.core.errors import InputError, StudyError, SurroptError
from surropt.core.space import Space
from surropt.store.folder import FolderMoved, StudyFolder
from surropt.store.inbox import Inbox, Message
from surropt.store.lock import holder
from surropt.study.editing.inputs import as_recorded
from surropt.study.exchange.requests import Request, carry_out
from surropt.study.writer import Writer

log = logging.getLogger("surropt")
_POLL = 0.02  # seconds between looks for the answer
_QUIET = 5.0  # seconds before the caller says what it is waiting for; a proposal rarely takes longer


def send(spec: Spec, folder: StudyFolder, request: Request) -> Message | None:
    """The live run's answer, with the keys `result` and `going_on`, or None once nobody holds the study.

    None does not say that the request was not carried out. `carry_out` finds that in the journal.
    """
    if not holder(folder.lock):
        return None
    inbox, since, said = Inbox(folder.inbox), time.monotonic(), False
    message = {
        "command": request.command,
        "argument": request.argument,
        "id": request.id,
        "basis": _basis(spec, request.command),
        "study": spec.data,
    }
    try:
        while True:
            writer = holder(folder.lock)  # before looking, so that the last answer of a run that has ended is seen
            if answer := inbox.answer(request.id):
                return _opened(answer)
            if not folder.lock.exists():
                raise FolderMoved(
                    f"{folder.path} was moved or deleted before the live run answered. "
                    "See with 'surropt export --all' at the new place whether this was done."
                )
            if not writer:
                return None
            inbox.post(request.id, message)
            if not said and time.monotonic() - since > _QUIET:
                said = True
                log.info("Waiting for an answer from %s", writer)
            time.sleep(_POLL)
    finally:
        inbox.withdraw(request.id)


def _opened(answer: Message) -> Message:
    """Logs the answer's messages here, and raises its error if it has one."""
    for level, text in answer["messages"]:
        log.log(level, "%s", text)
    if "error" in answer:
        kind = InputError if answer["exit_code"] == InputError.exit_code else StudyError
        raise kind(answer["error"])
    return answer


class Server:
    """Answers the requests in the inbox, inside the live run."""

    def __init__(self, spec: Spec, ledger: Writer) -> None:
        self._spec = spec
        self._ledger = ledger
        self._inbox = Inbox(ledger.folder.inbox)
        self._inbox.clear()
        self._given_up: set[str] = set()

    def serve(self, going_on: bool) -> bool:
        """Answers every request that waits, and says whether there was one. `going_on`: runs are still started."""
        waiting = [request_id for request_id in self._inbox.unanswered() if request_id not in self._given_up]
        for request_id in waiting:
            try:
                if message := self._inbox.request(request_id):
                    self._inbox.reply(request_id, self._answer(message) | {"going_on": going_on})
            except (OSError, ValueError, LookupError, TypeError) as error:
                if not self._ledger.is_durable:
                    raise
                self._given_up.add(request_id)
                log.warning("the request %s in %s cannot be answered: %s", request_id, self._ledger.folder.inbox, error)
        return bool(waiting)

    def _answer(self, message: Message) -> Message:
        request = Request(message["command"], message["argument"], message["id"])
        with _kept_messages() as messages:
            try:
                self._compare(message)
                answer = {"result": carry_out(self._spec, self._ledger, request)}
            except Exception as error:  # a bad request must not end a run of many days
                if not self._ledger.is_durable:
                    raise
                answer = _as_answer(error)
        if "result" in answer:
            log.info("Answered 'surropt %s' from another process", request.command)
        return answer | {"messages": messages}

    def _compare(self, message: Message) -> None:
        """The live run goes by the study file that it started with, and the caller by today's."""
        ours = _basis(self._spec, message["command"])
        if changed := [key for key, value in ours.items() if message["basis"].get(key) != value]:
            raise StudyError(
                f"{self._spec.path}: the {' and '.join(changed)} have changed since the live run started, so nothing "
                "was done. End it with 'surropt stop', or undo the edit, and give this command again."
            )
        if message["study"] != json.loads(json.dumps(self._spec.data)):
            log.warning("the study file was edited, but the live run goes by the old one until it is started again")


def _basis(spec: Spec, command: str) -> dict[str, Any]:
    """What the caller and the live run must agree on, or a result would be misread or a wrong design handed out."""
    if command not in ("ask", "tell"):
        return {}
    problem, space = spec.problem, spec.problem.space
    basis: dict[str, Any] = {
        "variables": {variable.name: variable.unit for variable in space.variables},
        "constants": [_constants(problem.at(level.name).space) for level in spec.levels],
        "derived inputs": {name: formula.text for name, formula in space.derived.items()},
        "fidelities": [fidelity.name for fidelity in problem.fidelities],
        "load cases": [case.name for case in problem.cases],
    }
    if command == "tell":
        basis["outputs"] = sorted(problem.outputs)
    else:
        basis["variables"] = spec.data["variables"]
        basis["input constraints"] = [constraint.text for constraint in space.constraints]
    return json.loads(json.dumps(basis))


def _constants(space: Space) -> dict[str, Any]:
    return {name: as_recorded(value) for name, value in space.constants.items()}


def _as_answer(error: Exception) -> Message:
    if isinstance(error, SurroptError):
        return {"error": str(error), "exit_code": error.exit_code}
    return {"error": f"{type(error).__name__}: {error}", "exit_code": StudyError.exit_code}


@contextlib.contextmanager
def _kept_messages() -> Iterator[list[tuple[int, str]]]:
    """Keeps this thread's messages for the caller, and does not show them."""
    messages: list[tuple[int, str]] = []
    thread = threading.get_ident()

    def show(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            messages.append((record.levelno, record.getMessage()))
        return record.thread != thread

    log.addFilter(show)
    try:
        yield messages
    finally:
        log.removeFilter(show)
