"""Watches batch jobs through their files, and through one squeue for all of them."""

from __future__ import annotations

import contextlib
import fcntl
import logging
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from surropt.execution.base import Command, Exit, Handle, Job
from surropt.execution.script import read_exit, write_script
from surropt.execution.slurm import commands
from surropt.execution.slurm.batch import LOG, Batch
from surropt.execution.slurm.commands import Entry, JobId, Request, SlurmError, blocks_for_good

log = logging.getLogger("surropt")
_CANCEL_PATIENCE = 40.0  # Slurm allows 30 s between TERM and KILL
_LONGEST_SLEEP = 0.05  # seconds; `wait` is at most this late for its next look
_CANCEL_POLL = 1.0  # seconds between calls of squeue while jobs are being cancelled
# Seconds between looks at the jobs' files. The time grows with their number, to spare the file server.
_LOOK_INTERVAL = 0.1
_LOOK_INTERVAL_PER_JOB = 0.001
_WAITING = ("PENDING", "REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT")


@dataclass
class _Watch:
    """What is known of one batch job.

    id: None until Slurm is known to have the job.
    maybe_submitted: an sbatch for it may have got through unnoticed.
    ended_at, state: when it was first seen to be out of the queue, and in what state if squeue still knew.
    clusters: where squeue must look for it.
    handle: what the journal has been given.
    """

    batch: Batch
    clusters: str
    id: JobId | None = None
    handle: Handle = field(default_factory=dict)
    maybe_submitted: bool = False
    ended_at: float | None = None
    state: str | None = None


class SlurmPool:
    def __init__(self, request: Request, setup: Sequence[str], poll: float, file_wait: float) -> None:
        self._request = request
        self._setup = setup
        self._poll = poll
        self._file_wait = file_wait
        self._watches: dict[str, _Watch] = {}
        self._exits: list[Exit] = []
        self._late: dict[str, Handle] = {}
        self._warned: set[str] = set()
        self._unreachable: set[str] = set()
        self._next_poll, self._next_look = time.monotonic() + poll, 0.0
        self._held_back = False

    def submit(self, job: Job, command: Command) -> Handle:
        write_script(job.folder, command)
        watch = self._watches[job.token] = _Watch(Batch(job), self._request.clusters)
        watch.batch.write(self._setup, self._file_wait, self._request.warning_lead)
        if not self._held_back:
            self._submit(watch)
        return self._late.pop(job.token, {})

    def attach(self, job: Job, handle: Handle | None) -> None:
        batch = Batch(job)
        if not batch.script.exists():
            self._exits.append(read_exit(job) or Exit(job.token, "lost", "it was never submitted"))
            return
        noted = batch.noted_clusters()
        watch = self._watches[job.token] = _Watch(batch, self._request.clusters if noted is None else noted)
        if handle and "job" in handle:
            watch.id, watch.handle = JobId(handle["job"], handle.get("cluster", "")), handle
            watch.clusters = watch.id.cluster or watch.clusters
        watch.maybe_submitted, self._next_poll = watch.id is None, 0.0

    def late_handles(self) -> dict[str, Handle]:
        late, self._late = self._late, {}
        return late

    def wait(self, seconds: float) -> list[Exit]:
        until = time.monotonic() + seconds
        while True:
            if self._watches and time.monotonic() >= self._next_poll:
                self._held_back = not self._read_queue()
                for watch in list(self._watches.values()):
                    if not (self._held_back or watch.id or watch.maybe_submitted or watch.ended_at):
                        self._submit(watch)
            if time.monotonic() >= self._next_look:
                self._look()
            left = until - time.monotonic()
            if self._exits or left <= 0:
                exits, self._exits = self._exits, []
                return exits
            time.sleep(min(left, _LONGEST_SLEEP))

    def cancel(self) -> list[Exit]:
        """A job that may still be running is not reported, so that the next driver picks it up."""
        deadline, told = time.monotonic() + _CANCEL_PATIENCE, set[JobId]()
        while self._watches and self._read_queue() and time.monotonic() < deadline:
            alive = {watch.id for watch in self._watches.values() if watch.id and watch.ended_at is None}
            for cluster in {job_id.cluster for job_id in alive - told}:
                there = {job_id for job_id in alive - told if job_id.cluster == cluster}
                with contextlib.suppress(SlurmError):
                    commands.cancel(cluster, sorted(job_id.number for job_id in there))
                    told |= there
            for watch in list(self._watches.values()):
                if watch.ended_at is not None or (watch.id is None and watch.batch.forbid()):
                    if watch.id is None or watch.state == "CANCELLED":
                        self._report(watch, Exit(watch.batch.job.token, "lost", "it was stopped"))
                    else:
                        self._report(watch, self._verdict(watch))
            if self._watches:
                time.sleep(min(_CANCEL_POLL, self._poll))
        if self._watches:
            log.warning("%d job(s) could not be cancelled; 'surropt stop --now' tries again", len(self._watches))
        exits, self._exits = self._exits, []
        return exits

    def close(self) -> None:
        self._watches.clear()

    def _submit(self, watch: _Watch) -> None:
        batch = watch.batch
        # Slurm takes % in the log's path for a pattern, and drops backslashes.
        path = str(batch.job.folder / LOG)
        output = os.devnull if "\\" in path else path.replace("%", "%%")
        own = [f"--job-name={batch.name}", f"--chdir={batch.job.folder}", f"--output={output}", "--no-requeue"]
        watch.clusters = self._request.clusters
        batch.note_clusters(watch.clusters)
        try:
            with batch.script.open("ab") as lock:
                with contextlib.suppress(OSError):  # not every file system has locks
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                words = [*self._request.words, *own]
                self._identify(watch, commands.submit(batch.script, words, lock.fileno(), batch.reply))
        except SlurmError as error:
            if error.is_passing(others_queued=any(other.id for other in self._watches.values())):
                self._warn(f"Slurm takes no jobs just now, so they wait here: {error}")
                watch.maybe_submitted, self._held_back = True, True
            else:
                self._report(watch, Exit(batch.job.token, "unstartable", str(error)))

    def _identify(self, watch: _Watch, job_id: JobId, blocked: str = "") -> None:
        facts = {"job": job_id.number, "cluster": job_id.cluster, "blocked": blocked}
        handle = {name: value for name, value in facts.items() if value}
        if handle != watch.handle:
            self._late[watch.batch.job.token] = watch.handle = handle
        watch.id, watch.clusters, watch.maybe_submitted = job_id, job_id.cluster, False

    def _read_queue(self) -> bool:
        """False if no controller can be reached. Nothing is concluded about the jobs of one that cannot."""
        settled = [
            watch for watch in self._watches.values() if not (watch.maybe_submitted and _is_locked(watch.batch.script))
        ]
        for watch in settled:
            if watch.maybe_submitted and (job_id := commands.read_reply(watch.batch.reply)):
                self._identify(watch, job_id)
        queues, self._unreachable = {}, set()
        for clusters in {watch.clusters for watch in self._watches.values()}:
            try:
                queues[clusters] = commands.queue(clusters)
            except SlurmError as error:
                self._unreachable.add(clusters)
                self._warn(f"Slurm cannot be reached; jobs are followed by their files until it can: {error}")
        self._next_poll = time.monotonic() + self._poll
        for watch in settled:
            if watch.clusters in queues:
                self._update(watch, queues[watch.clusters].get(watch.batch.name, ()))
        return bool(queues)

    def _update(self, watch: _Watch, namesakes: Sequence[Entry]) -> None:
        entries = [entry for entry in namesakes if _is_ours(entry, watch.batch.job.folder)]
        if entry := min(entries, key=lambda entry: entry.ended, default=None):
            blocked = entry.state in _WAITING and blocks_for_good(entry.reason)
            self._identify(watch, entry.id, entry.reason if blocked else "")
            if blocked:
                self._warn(
                    f"Slurm holds jobs back for the reason {entry.reason}, which will not pass by itself. "
                    "'surropt status' names them."
                )
        elif watch.id is None and watch.batch.started is None:
            watch.maybe_submitted = False
            return
        ended = entry is None or entry.ended
        watch.ended_at = (watch.ended_at or time.monotonic()) if ended else None
        watch.state = entry.state if entry else watch.state

    def _look(self) -> None:
        for watch in list(self._watches.values()):
            self._report(watch, self._verdict(watch))
        self._next_look = time.monotonic() + _LOOK_INTERVAL + _LOOK_INTERVAL_PER_JOB * len(self._watches)

    def _verdict(self, watch: _Watch) -> Exit | None:
        """A failure waits for Slurm's word, since a solver that is being ended may exit with any code."""
        batch, own = watch.batch, watch.batch.own_exit()
        if own and own.kind in ("timeout", "unstartable"):
            return own
        if own and own.kind == "done" and self._is_settled(watch):
            return batch.interruption(own) or own
        if watch.ended_at is None:
            return None
        if ending := batch.intervention(watch.state):
            return ending
        if own is None and time.monotonic() - watch.ended_at < self._file_wait:
            return None
        if own is None and batch.is_over:  # some of its files never arrived
            own = read_exit(batch.job, batch.started)
        if own is None:
            reason = (
                "its job ended before the solver started" if batch.forbid() else "its job ended without an exit code"
            )
            return Exit(batch.job.token, "lost", f"{reason}; see {LOG}")
        if batch.last_state.ending:
            return Exit(batch.job.token, "lost", f"Slurm ended its job; see {LOG}")
        return batch.interruption(own) or own

    def _is_settled(self, watch: _Watch) -> bool:
        """Whether a success can be judged without squeue: the job has asked for itself, or nobody can ask."""
        last = watch.batch.last_state
        if last.state:
            return not last.ending
        return watch.clusters in self._unreachable and watch.batch.intervention(None) is None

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
