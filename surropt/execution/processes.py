"""Finding every process of a job, and ending them without waiting."""

from __future__ import annotations

import contextlib
import math
import os
import signal
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import psutil

MARK = "SURROPT_JOB"  # the environment variable by which a job's processes are known
GRACE = 2.0  # seconds between TERM and KILL
_PATIENCE = 5.0  # after KILL; a process stuck in the kernel, or another user's, may never go


def is_alive(process: psutil.Process) -> bool:
    try:
        if not process.is_running():
            return False
        # A program whose main thread has ended looks like a zombie while its other threads work on.
        return process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
    except psutil.Error:
        return False


class Census:
    """One look at the machine's processes, shared by all jobs. Each part is gathered only if asked for."""

    @cached_property
    def by_session(self) -> dict[int, list[int]]:
        sessions = defaultdict(list)
        for pid in psutil.pids():
            try:
                sessions[os.getsid(pid)].append(pid)
            except OSError:
                continue
        return sessions

    @cached_property
    def by_parent(self) -> dict[int, list[int]]:
        children = defaultdict(list)
        for process in self._processes:
            with contextlib.suppress(psutil.Error):
                children[process.ppid()].append(process.pid)
        return children

    @cached_property
    def by_mark(self) -> dict[str | None, list[int]]:
        marked = defaultdict(list)
        for process in self._processes:
            with contextlib.suppress(psutil.Error, OSError):
                marked[process.environ().get(MARK)].append(process.pid)
        return marked

    @cached_property
    def _processes(self) -> list[psutil.Process]:
        return _open(psutil.pids())


@dataclass(frozen=True)
class Tree:
    """The processes of one job.

    session: None unless it is known to be the job's still, since its number may be given out again.
    whole: whether to follow processes that left the session.
    """

    mark: str
    session: int | None
    whole: bool

    def members(self, census: Census, known: Iterable[int] = ()) -> list[psutil.Process]:
        found = set(census.by_session.get(self.session, ())) if self.session else set()
        if self.whole:
            found.update(known, census.by_mark.get(self.mark, ()))
            unvisited = list(found)
            while unvisited:
                pid = unvisited.pop()
                offspring = {*census.by_parent.get(pid, ()), *census.by_session.get(pid, ())} - found
                found |= offspring
                unvisited += offspring
        return [process for process in _open(sorted(found - {os.getpid()})) if is_alive(process)]


class Ending:
    """A tree on its way out: TERM, a grace period, KILL, and a last look."""

    def __init__(self, tree: Tree, census: Census, wrapper: psutil.Process | None = None) -> None:
        self._tree = tree
        self._kill_at = time.monotonic() + GRACE
        self._give_up_at = math.inf
        self.survivors = self._living = tree.members(census)
        if wrapper is not None:  # first and hard, or it would report the step's death or start the next
            _send([wrapper], signal.SIGKILL)
        self._ask_to_end()

    def notice_deaths(self) -> None:
        self._living = [process for process in self.survivors if is_alive(process)]

    def advance(self, census: Census) -> bool:
        """Whether the tree is gone. `census` must be younger than the last `notice_deaths`."""
        if not self.survivors:
            return True
        overdue = time.monotonic() - self._kill_at
        if self._living and overdue < 0:  # whatever they start now is part of their cleaning up
            return False
        self.survivors = self._tree.members(census, [process.pid for process in self._living]) or self._living
        if overdue < 0:
            self._ask_to_end()
            return not self.survivors
        _send(self.survivors, signal.SIGKILL)
        self._give_up_at = min(self._give_up_at, time.monotonic() + _PATIENCE)
        return not self.survivors or time.monotonic() > self._give_up_at

    def _ask_to_end(self) -> None:
        _send(self.survivors, signal.SIGTERM)
        _send(self.survivors, signal.SIGCONT)  # a stopped process cannot act on TERM


def _open(pids: Iterable[int]) -> list[psutil.Process]:
    processes = []
    for pid in pids:
        with contextlib.suppress(psutil.Error):
            processes.append(psutil.Process(pid))
    return processes


def _send(processes: Iterable[psutil.Process], number: int) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.send_signal(number)  # psutil refuses if the pid has been reused
