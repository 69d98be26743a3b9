"""Watches batch jobs through their files, and through one squeue for all of them."""

from __future__ import annotations

import contextlib
import fcntl
import logging
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from surropt.execution.base import Command, Exit, Handle, Job
from surropt.execution.script import read_exit, write_script
from surropt.execution.slurm import commands
from surropt.execution.slurm.batch import LOG, Batch
from surropt.execution.slurm.commands import Entry, SlurmError

log = logging.getLogger("surropt")
_CANCEL_PATIENCE = 40.0  # Slurm allows 30 s between TERM and KILL
_STUCK = (
    "PartitionTimeLimit",
    "PartitionNodeLimit",
    "PartitionConfig",
    "BadConstraints",
    "InvalidAccount",
    "InvalidQOS",
)


@dataclass
class _Watch:
    """id: None until Slurm is known to have the job. doubtful: an sbatch for it may have got through unnoticed.

    ended_at, state: when it was first seen to be out of the queue, and in what state if squeue still knew.
    """

    batch: Batch
    id: str | None = None
    doubtful: bool = False
    ended_at: float | None = None
    state: str | None = None


class SlurmPool:
    def __init__(self, words: Sequence[str], setup: Sequence[str], poll: float, file_wait: float) -> None:
        self._words, self._setup, self._poll, self._file_wait = words, setup, poll, file_wait
        self._watches: dict[str, _Watch] = {}
        self._exits: list[Exit] = []
        self._late: dict[str, Handle] = {}
        self._warned: set[str] = set()
        self._next_poll, self._next_look = time.monotonic() + poll, 0.0
        self._held_back = False

    def submit(self, job: Job, command: Command) -> Handle:
        write_script(job.folder, command)
        watch = self._watches[job.token] = _Watch(Batch(job))
        watch.batch.write(self._setup, self._file_wait)
        if not self._held_back:
            self._submit(watch)
        return self._late.pop(job.token, {})

    def attach(self, job: Job, handle: Handle | None) -> None:
        batch = Batch(job)
        if not batch.script.exists():
            self._exits.append(read_exit(job) or Exit(job.token, "lost", "it was never submitted"))
            return
        watch = self._watches[job.token] = _Watch(batch, (handle or {}).get("job"))
        watch.doubtful, self._next_poll = watch.id is None, 0.0

    def late_handles(self) -> dict[str, Handle]:
        late, self._late = self._late, {}
        return late

    def wait(self, seconds: float) -> list[Exit]:
        until = time.monotonic() + seconds
        while True:
            if self._watches and time.monotonic() >= self._next_poll:
                self._held_back = not self._read_queue()
                for watch in list(self._watches.values()):
                    if not (self._held_back or watch.id or watch.doubtful or watch.ended_at):
                        self._submit(watch)
            if time.monotonic() >= self._next_look:
                self._look()
            if self._exits or (left := until - time.monotonic()) <= 0:
                exits, self._exits = self._exits, []
                return exits
            time.sleep(min(left, 0.05))

    def cancel(self) -> list[Exit]:
        """A job that may still be running is not reported, so that the next driver picks it up."""
        deadline, told = time.monotonic() + _CANCEL_PATIENCE, set[str]()
        while self._watches and self._read_queue() and time.monotonic() < deadline:
            alive = {watch.id for watch in self._watches.values() if watch.id and watch.ended_at is None}
            with contextlib.suppress(SlurmError):
                if alive - told:
                    commands.cancel(sorted(alive - told))
                told |= alive
            for watch in list(self._watches.values()):
                if watch.ended_at is not None or (watch.id is None and watch.batch.forbid()):
                    stopped = Exit(watch.batch.job.token, "lost", "it was stopped")
                    self._report(
                        watch, stopped if watch.id is None or watch.state == "CANCELLED" else self._verdict(watch)
                    )
            time.sleep(min(1.0, self._poll) * bool(self._watches))
        if self._watches:
            log.warning("%d job(s) could not be cancelled; 'surropt stop --now' tries again", len(self._watches))
        exits, self._exits = self._exits, []
        return exits

    def close(self) -> None:
        self._watches.clear()

    def _submit(self, watch: _Watch) -> None:
        batch = watch.batch
        # Slurm takes % in the log's path for a pattern, and drops backslashes.
        output = os.devnull if "\\" in (path := str(batch.job.folder / LOG)) else path.replace("%", "%%")
        own = [f"--job-name={batch.name}", f"--chdir={batch.job.folder}", f"--output={output}", "--no-requeue"]
        try:
            with batch.script.open("ab") as lock:
                with contextlib.suppress(OSError):  # not every file system has locks
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._identify(watch, commands.submit(batch.script, [*self._words, *own], lock.fileno()))
        except SlurmError as error:
            if error.is_passing(others_queued=any(other.id for other in self._watches.values())):
                self._warn(f"Slurm takes no jobs just now, so they wait here: {error}")
                watch.doubtful, self._held_back = True, True
            else:
                self._report(watch, Exit(batch.job.token, "unstartable", str(error)))

    def _identify(self, watch: _Watch, job_id: str) -> None:
        if watch.id != job_id:
            self._late[watch.batch.job.token] = {"job": job_id}
        watch.id, watch.doubtful = job_id, False

    def _read_queue(self) -> bool:
        """False if the controller cannot be reached. Then nothing is concluded about any job."""
        settled = {
            token for token, watch in self._watches.items() if not (watch.doubtful and _is_locked(watch.batch.script))
        }
        try:
            queue = commands.queue()
        except SlurmError as error:
            self._warn(f"Slurm cannot be reached; jobs are followed by their files until it can: {error}")
            return False
        finally:
            self._next_poll = time.monotonic() + self._poll
        for token in settled:
            watch = self._watches[token]
            entries = [entry for entry in queue.get(watch.batch.name, ()) if _is_ours(entry, watch.batch.job.folder)]
            if entry := min(entries, key=lambda entry: entry.ended, default=None):
                self._identify(watch, entry.id)
                if entry.state == "PENDING" and entry.reason in _STUCK:
                    self._warn(f"Slurm holds jobs back for the reason {entry.reason}, which will not pass by itself")
            elif watch.id is None and watch.batch.started is None:
                watch.doubtful = False
                continue
            ended = entry is None or entry.ended
            watch.ended_at = (watch.ended_at or time.monotonic()) if ended else None
            watch.state = entry.state if entry else watch.state
        return True

    def _look(self) -> None:
        for watch in list(self._watches.values()):
            self._report(watch, self._verdict(watch))
        self._next_look = time.monotonic() + 0.1 + len(self._watches) / 1000

    def _verdict(self, watch: _Watch) -> Exit | None:
        """A failure waits for Slurm's word, since a solver that is being ended may exit with any code."""
        batch, own = watch.batch, watch.batch.own_exit()
        if own and own.kind in ("done", "timeout", "unstartable"):
            return own
        if watch.ended_at is None:
            return None
        if ending := batch.intervention(watch.state) or own:
            return ending
        if time.monotonic() - watch.ended_at < self._file_wait:
            return None
        reason = "its job ended before the solver started" if batch.forbid() else "its job ended without an exit code"
        return read_exit(batch.job, batch.started) or Exit(batch.job.token, "lost", f"{reason}; see {LOG}")

    def _report(self, watch: _Watch, ending: Exit | None) -> None:
        if ending:
            self._exits.append(ending)
            del self._watches[ending.token]

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            log.warning(message)


def _is_locked(script: Path) -> bool:
    """Whether the sbatch of a dead driver is still at work."""
    try:
        with script.open("ab") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _is_ours(entry: Entry, folder: Path) -> bool:
    """A copy of a study has the same tokens, but must leave the original's jobs alone."""
    try:
        return folder.samefile(entry.folder)
    except OSError:
        return True
