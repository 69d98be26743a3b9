"""Requests to stop, from signals and from `surropt stop`."""

from __future__ import annotations

import contextlib
import enum
import os
import signal
import threading
from collections.abc import Iterator
from types import FrameType

from surropt.config.spec import Spec
from surropt.execution.slurm.environment import inside_job
from surropt.execution.slurm.executor import SlurmExecutor
from surropt.store.folder import StudyFolder


class Stop(enum.IntEnum):
    """In rising order of urgency."""

    NO = 0
    DRAIN = 1  # start nothing new, and wait for running work
    DETACH = 2  # leave now, and let running work go on
    CANCEL = 3  # end running work


def sigterm_advice(spec: Spec) -> str | None:
    """For a study on Slurm that is left alone, where a SIGTERM may come that nobody meant for its jobs."""
    if not any(isinstance(level.executor, SlurmExecutor) for level in spec.levels):
        return None
    if inside_job():
        sender = "Slurm sends SIGTERM at this job's time limit"
    elif signal.getsignal(signal.SIGHUP) == signal.SIG_IGN or "TMUX" in os.environ or "STY" in os.environ:
        sender = "systemd may send SIGTERM at logout or shutdown"  # in spite of nohup, tmux and screen
    else:
        return None
    return f"{sender}, and that cancels the study's jobs. To leave them running, use --on-sigterm detach."


class Interrupts:
    """Handlers only set a flag, so a signal never lands in the middle of a journal write."""

    def __init__(self, folder: StudyFolder, on_sigterm: str = "cancel") -> None:
        self._on_sigterm = Stop.DETACH if on_sigterm == "detach" else Stop.CANCEL
        self._folder = folder
        self._level = Stop.NO
        self.source = ""

    def level(self) -> Stop:
        if self._folder.stop_requested(now=True):
            self._raise_to(Stop.CANCEL, "stop --now")
        elif self._folder.stop_requested(now=False):
            self._raise_to(Stop.DRAIN, "stop")
        return self._level

    def cancel(self, source: str) -> None:
        self._raise_to(Stop.CANCEL, source)

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        self._folder.forget_stop()
        numbers = [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # respect nohup
            numbers.append(signal.SIGHUP)
        in_main_thread = threading.current_thread() is threading.main_thread()
        before = {number: signal.signal(number, self._handle) for number in numbers if in_main_thread}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
            self._folder.forget_stop()

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if number == signal.SIGINT:
            self._raise_to(Stop.CANCEL if self._level else Stop.DRAIN, "Ctrl-C")
        else:
            levels = {signal.SIGTERM: self._on_sigterm, signal.SIGHUP: Stop.DETACH, signal.SIGUSR1: Stop.DRAIN}
            self._raise_to(levels[signal.Signals(number)], signal.Signals(number).name)

    def _raise_to(self, level: Stop, source: str) -> None:
        if level > self._level:
            self._level, self.source = level, source
