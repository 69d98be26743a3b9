"""Watches runs that are Dask tasks."""

from __future__ import annotations

import contextlib
import logging
import math
import time
from dataclasses import dataclass, field
from typing import Any

from distributed import Client, Event, Future, KilledWorker

from surropt.core.errors import StudyError
from surropt.execution.base import Command, Exit, Handle, Job
from surropt.execution.dask import task
from surropt.execution.dask.task import Parcel, unpack
from surropt.execution.dask.worker_jobs import WorkerJobs
from surropt.execution.script import read_exit, write_script
from surropt.execution.slurm.allocation import judged
from surropt.execution.wrapper import read_start

log = logging.getLogger("surropt")
# All in seconds.
_POLL = 0.02  # between looks at the futures, which asks nothing of the scheduler
_TENDING_INTERVAL = 5.0  # between checks of the workers, which do ask the scheduler
_WARN_OF_NO_WORKERS_AFTER = 60.0  # workers take a while to start, so an earlier warning would be a false alarm
_CANCEL_PATIENCE = 15.0  # for tasks to end their own solvers, before they are given up
_CANCEL_POLL = 0.2  # between checks that they have
_FETCH_TIMEOUT = 600  # for the result of a task, which may hold all the files of a run


@dataclass
class _Watch:
    job: Job
    future: Future
    command: Command | None = None
    blocked: Handle = field(default_factory=dict)  # what the journal has been told of a held worker job


class DaskPool:
    """Each task is published, so the scheduler keeps it and its result for a later driver."""

    def __init__(self, client: Client, shared: bool, jobs: WorkerJobs | None, owned: contextlib.ExitStack) -> None:
        self._client = client
        self._shared = shared
        self._jobs = jobs
        self._owned = owned
        self._watches: dict[str, _Watch] = {}
        self._exits: list[Exit] = []
        self._reported: list[str] = []
        self._next_tending = 0.0
        self._warn_at = time.monotonic() + _WARN_OF_NO_WORKERS_AFTER

    def submit(self, job: Job, command: Command) -> Handle:
        write_script(job.folder, command)
        task.marker_of(job).touch()
        key = task.key_of(job.token)
        parcel = None if self._shared else Parcel.of(job.folder, command)
        future = self._client.submit(task.run, job, command, parcel, key=key if self._shared else f"{key}-sent")
        self._client.publish_dataset(future, name=key, override=True)
        Event(key, self._client).set()
        self._watches[job.token] = _Watch(job, future, command)
        self._next_tending = 0.0
        return {"task": future.key}

    def attach(self, job: Job, handle: Handle | None) -> None:
        key = task.key_of(job.token)
        if future := self._client.get_dataset(key, default=None):
            Event(key, self._client).set()
            self._watches[job.token] = _Watch(job, future)
        else:
            self._exits.append(_left_behind(job, "the Dask scheduler no longer has it"))

    def late_handles(self) -> dict[str, Handle]:
        """Tells the journal, and so `status`, when the runs wait for a worker job that is held, or was released."""
        blocked = self._jobs.blocked() if self._jobs else {}
        changed = {token: watch for token, watch in self._watches.items() if watch.blocked != blocked}
        for watch in changed.values():
            watch.blocked = blocked
        return {token: {"task": watch.future.key} | blocked for token, watch in changed.items()}

    def wait(self, seconds: float) -> list[Exit]:
        self._forget_reported()
        until = time.monotonic() + seconds
        while True:
            if self._client.status != "running":
                raise StudyError("the Dask scheduler is gone. Start it and run again; finished runs are kept.")
            for watch in [watch for watch in self._watches.values() if watch.future.done()]:
                self._collect(watch)
            if not self._exits:  # tending may stop the study, so results go first
                self._tend()
            if self._exits or time.monotonic() >= until:
                exits, self._exits = self._exits, []
                self._reported += [ending.token for ending in exits]
                return exits
            time.sleep(_POLL)

    def cancel(self) -> list[Exit]:
        """Dask cannot end a running task, so each task watches its event and ends its own solver."""
        self._next_tending = math.inf  # no more workers are wanted
        exits, deadline = self.wait(0.0), time.monotonic() + _CANCEL_PATIENCE
        stacks = self._client.call_stack(keys=[watch.future.key for watch in self._watches.values()])
        running = {key for keys in stacks.values() for key in keys}
        for token in self._watches:
            Event(task.key_of(token), self._client).clear()
        exits += self.wait(_CANCEL_POLL)
        while time.monotonic() < deadline and any(watch.future.key in running for watch in self._watches.values()):
            exits += self.wait(_CANCEL_POLL)
        self._client.cancel([watch.future for watch in self._watches.values()], force=True)
        exits += [_left_behind(watch.job, "it was stopped") for watch in self._watches.values()]
        self._reported += list(self._watches)
        self._watches.clear()
        return exits

    def close(self) -> None:
        with self._owned:
            if self._client.status == "running":
                self._forget_reported()

    def _collect(self, watch: _Watch) -> None:
        job = self._watches.pop(watch.job.token).job
        try:
            ending, files = watch.future.result(timeout=_FETCH_TIMEOUT)
        except KilledWorker:
            ending, files = _left_behind(job, "its Dask workers were lost"), None
        except Exception as error:
            kind: Any = "unstartable" if watch.future.status == "error" else "lost"
            ending, files = Exit(job.token, kind, f"Dask could not run it: {type(error).__name__}: {error}"), None
        if files:
            unpack(files, job.folder)
        if ending is None and self._shared:
            log.info("A worker cannot see the study's folder, so files will be sent and fetched")
            self._shared = False
        if ending is None and watch.command:
            self.submit(job, watch.command)
        else:
            self._exits.append(ending or Exit(job.token, "lost", "the worker could not see its folder"))

    def _forget_reported(self) -> None:
        """Drops the tasks whose exits the last `wait` gave. Only by now are those exits in the journal."""
        while self._reported:
            key = task.key_of(self._reported.pop())
            Event(key, self._client).clear()
            self._client.unpublish_dataset(key)

    def _tend(self) -> None:
        """Asks for enough batch jobs, which also replaces those that have ended."""
        now = time.monotonic()
        if now < self._next_tending or not self._watches:
            return
        self._next_tending = now + _TENDING_INTERVAL
        if self._jobs:
            self._jobs.tend(len(self._watches))
        if now > self._warn_at and not self._client.nthreads():
            hint = self._jobs.network_hint() if self._jobs else ""
            log.warning("the Dask cluster has no workers yet.%s", hint)
            self._warn_at = math.inf


def _left_behind(job: Job, reason: str) -> Exit:
    """What a shared folder shows of a run that Dask knows nothing more of."""
    start = read_start(job)
    ending = read_exit(job, start.stamped if start else None)
    return judged(job, ending) if ending and ending.kind != "killed" else Exit(job.token, "lost", reason)
