"""Makes calls in this process: in the driver's own thread, or in a thread each if there are several workers."""

from __future__ import annotations

import contextlib
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from surropt.core.system.atomic import replace_text
from surropt.evaluation.base import Case
from surropt.execution.base import Command, Exit, Handle, Job
from surropt.execution.script import note_done, read_exit

Caller = Callable[[Case], dict[str, str]]  # gives the text of each file to write in the run folder


@dataclass(frozen=True, kw_only=True)
class Call(Command):
    """A command without shell steps."""

    case: Case


@dataclass(frozen=True)
class InProcessExecutor:
    caller: Caller

    def open(self) -> InProcessPool:
        return InProcessPool(self.caller)


class InProcessPool:
    """Only `wait` and `cancel` write files, so a thread that outlives its study harms nothing."""

    def __init__(self, caller: Caller) -> None:
        self._caller = caller
        self._jobs: dict[str, Job] = {}
        self._due: list[tuple[str, Case]] = []
        self._exits: list[Exit] = []
        self._returned: queue.SimpleQueue[tuple[str, dict[str, str] | BaseException, float]] = queue.SimpleQueue()

    def submit(self, job: Job, command: Command) -> Handle:
        assert isinstance(command, Call)
        self._jobs[job.token] = job
        if command.case.concurrent:
            threading.Thread(target=self._call, args=(job.token, command.case), daemon=True).start()
        else:
            self._due.append((job.token, command.case))  # for `wait`, when the journal has the handle
        return {}

    def attach(self, job: Job, handle: Handle | None) -> None:
        self._exits.append(read_exit(job) or Exit(job.token, "lost", "its process ended"))

    def wait(self, seconds: float) -> list[Exit]:
        if self._due:
            with _interruptible():
                self._call(*self._due.pop(0))
        if self._jobs and not self._exits:
            with contextlib.suppress(queue.Empty):
                self._finish(*self._returned.get(timeout=seconds))
        exits, self._exits = self._exits, []
        return exits

    def cancel(self) -> list[Exit]:
        while not self._returned.empty():
            with contextlib.suppress(KeyboardInterrupt):
                self._finish(*self._returned.get())
        exits = [*self._exits, *(Exit(token, "lost", "it was interrupted") for token in self._jobs)]
        self._jobs, self._due, self._exits = {}, [], []
        return exits

    def close(self) -> None:
        """A thread cannot be ended, so a call under way goes on and its result is dropped."""

    def _call(self, token: str, case: Case) -> None:
        start = time.monotonic()
        outcome: dict[str, str] | BaseException
        try:
            outcome = self._caller(case)
        except BaseException as error:  # raised again in the driver's thread
            outcome = error
        self._returned.put((token, outcome, time.monotonic() - start))

    def _finish(self, token: str, outcome: dict[str, str] | BaseException, seconds: float) -> None:
        if isinstance(outcome, BaseException):
            raise outcome
        job = self._jobs.pop(token)
        for name, text in outcome.items():
            (job.folder / name).parent.mkdir(exist_ok=True)
            replace_text(job.folder / name, text.encode(errors="replace").decode())
        note_done(job)
        self._exits.append(Exit(token, "done", seconds=seconds))


@contextlib.contextmanager
def _interruptible() -> Iterator[None]:
    """The driver's own handler only sets a flag, which would leave no way out of a function that hangs."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
