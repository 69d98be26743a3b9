"""Keeps enough worker jobs in the batch system.

Dask's own `scale` is not used. It waits for ever for a job that never connects, and it cannot close a cluster
after a job was refused.
"""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import logging
import math
import os
import re
import shlex
import subprocess
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import dask.config
from dask.utils import parse_timedelta

from surropt.core.errors import StudyError
from surropt.core.numbers import format_duration
from surropt.execution.base import Handle
from surropt.execution.dask.jobqueue import JobQueue
from surropt.execution.script import last_line
from surropt.execution.slurm import environment
from surropt.execution.slurm.commands import SlurmError, blocks_for_good

log = logging.getLogger("surropt")
_PATIENCE = 20.0  # seconds for an answer
_MOST_ATTEMPTS = 3  # one bad node is chance; three jobs in a row point to the settings
_PAUSE = 60.0  # seconds without submissions, after trouble that may pass
_LONGEST_REASON = 600  # characters, from the end, since a site's banner comes first
_COMMAND_PATIENCE = 120.0  # seconds for sbatch, scancel and their like


@dataclass(frozen=True)
class _Query:
    """`command` is followed by the job's id. The others are patterns for what it prints, and `held` has the reason."""

    command: str
    running: str
    ended: str
    held: str


class JobState(NamedTuple):
    """`queued` is also the state when the batch system gave no clear answer. A job that is `held` has a `reason`."""

    state: Literal["queued", "held", "running", "ended"]
    reason: str = ""


_QUERIES = {
    "slurm": _Query(
        "squeue --noheader --states=all --format=%T|%r --jobs",
        r"\bRUNNING\b",
        r"Invalid job id|\b(BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT)\b",
        r"\b(?:PENDING|\w+_HOLD|SPECIAL_EXIT)\|(.*)",
    ),
    "pbs": _Query(
        "qstat -f", r"job_state = R", r"Unknown Job Id|Job has finished|job_state = [CF]", r"(job_state = H)"
    ),
    "lsf": _Query("bjobs -noheader -o stat", r"\bRUN\b", r"is not found|\b(DONE|EXIT)\b", r"\b(PSUSP)\b"),
    "sge": _Query("qstat -j", r"(?m)^usage\s", r"jobs do not exist|(?m:^error reason)", r"(hold state)"),
    "moab": _Query(
        "checkjob", r"State: Running", r"State: (Completed|Removed|Vacated)|invalid job specified", r"State: (\w*Hold)"
    ),
    "oar": _Query("oarstat -s -j", r": Running", r": (Terminated|Error)", r": (Hold)"),
    "htcondor": _Query("condor_q -format %d JobStatus", r"\A2\Z", r"\A[34]?\Z", r"\A(5)\Z"),
}


def job_state(system: str, job_id: str, options: Sequence[str] = ()) -> JobState:
    query = _QUERIES[system]
    try:
        done = subprocess.run(
            [*query.command.split(), job_id, *options],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env=environment.for_queries() if system == "slurm" else None,
            timeout=_PATIENCE,
            start_new_session=True,
        )
    except (OSError, subprocess.TimeoutExpired):
        return JobState("queued")
    answer = (done.stdout + done.stderr).strip()
    if re.search(query.ended, answer):
        return JobState("ended")
    if (held := re.search(query.held, answer)) and (system != "slurm" or blocks_for_good(held[1].strip())):
        return JobState("held", held[1].strip())
    return JobState("running" if re.search(query.running, answer) else "queued")


def slurm_cluster_options(job_script: str) -> list[str]:
    """What squeue and scancel need in order to find a job that goes to another cluster."""
    named = re.findall(r"(?m)^#SBATCH.*\s(?:--clusters?[= ]|-M ?)([\w,.-]+)", job_script)
    clusters = os.environ.get("SBATCH_CLUSTERS") or (named[-1] if named else os.environ.get("SLURM_CLUSTERS"))
    return [f"--clusters={clusters}"] if clusters else []


@dataclass(eq=False)
class _WorkerJob:
    """batch: dask-jobqueue's job. attempt: 1, plus the jobs before it in its place that never connected."""

    batch: Any
    attempt: int
    running_since: float | None = None
    last_connected: float | None = None
    held_for: str = ""


class WorkerJobs:
    def __init__(self, queue: JobQueue, cluster: Any) -> None:
        self._queue, self._cluster = queue, cluster
        self._jobs: list[_WorkerJob] = []
        self._next_attempts: deque[int] = deque()  # of the replacements that are due
        self._numbers = itertools.count()
        self._wanted = 0
        self._paused_until = 0.0
        self._has_warned_of_refusal = False
        self._reasons_told: set[str] = set()
        self._where = slurm_cluster_options(cluster.job_script()) if queue.type == "slurm" else []

    def tend(self, runs: int) -> None:
        """Submits jobs for so many runs, and replaces lost ones. Raises StudyError if no worker will ever come."""
        self._wanted = max(self._wanted, math.ceil(runs / self._queue.cores))
        self._wanted = min(self._wanted, self._queue.jobs or self._wanted)
        self._follow_connections()
        self._replace_unconnected()
        while len(self._jobs) < self._wanted and time.monotonic() >= self._paused_until:
            self._submit()

    def close(self) -> None:
        self._cancel(list(self._jobs))

    def blocked(self) -> Handle:
        """A job and the reason why it is held, if all jobs are, so that no run can start."""
        if self._jobs and all(job.held_for and job.last_connected is None for job in self._jobs):
            first = min(self._jobs, key=lambda job: job.batch.job_id)
            return {"job": first.batch.job_id, "blocked": first.held_for}
        return {}

    def network_hint(self) -> str:
        on_loopback = "//127.0.0.1:" in self._cluster.scheduler_address
        return " Workers on other machines need 'interface'." if on_loopback else ""

    def _follow_connections(self) -> None:
        names = {str(worker.name) for worker in list(self._cluster.scheduler.workers.values())}
        names |= {name.rpartition("-")[0] for name in names}  # several workers of one job are numbered
        now = time.monotonic()
        for job in self._jobs:
            if job.batch.name in names:
                job.last_connected = now
        time_to_restart = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        self._cancel([job for job in self._jobs if job.last_connected and now - job.last_connected > time_to_restart])

    def _replace_unconnected(self) -> None:
        """Asks about the jobs in turn. It stops at the first sound one, to spare the batch system."""
        for job in [job for job in self._jobs if job.last_connected is None]:
            if not (fault := self._fault(job)):
                self._jobs.remove(job)
                self._jobs.append(job)
                if job.held_for:
                    continue
                return
            report = f"job {job.batch.job_id} {fault}{_end_of_log(job.batch)}"
            self._cancel([job])
            if job.attempt >= _MOST_ATTEMPTS:
                if not any(other.last_connected for other in self._jobs):
                    raise StudyError(
                        f"{job.attempt} Dask worker jobs in a row did not connect. The last one, {report}\n"
                        f"Mend that and run again; finished runs are kept.{self.network_hint()}"
                    )
                self._paused_until = time.monotonic() + _PAUSE
            log.warning("a Dask worker job is replaced: %s", report)
            self._next_attempts.append(job.attempt + 1)

    def _fault(self, job: _WorkerJob) -> str | None:
        state, job.held_for = job_state(self._queue.type, job.batch.job_id, self._where)
        if state == "held" and job.held_for not in self._reasons_told:
            self._reasons_told.add(job.held_for)
            message = "the Dask worker job %s is held back for the reason %s, which will not pass by itself"
            log.warning(message, job.batch.job_id, job.held_for)
        if state == "ended":
            return "ended before its worker connected"
        if state != "running":
            job.running_since = None  # it may have been put back in the queue
        elif job.running_since is None:
            job.running_since = time.monotonic()
        elif time.monotonic() - job.running_since > self._queue.connect_timeout:
            return f"ran for {format_duration(self._queue.connect_timeout)} ('connect_timeout') and did not connect"
        return None

    def _submit(self) -> None:
        scheduler, spec = self._cluster.scheduler, self._cluster.new_spec
        name = f"surropt_{next(self._numbers)}"
        batch = spec["cls"](scheduler.contact_address or scheduler.address, name=name, **spec["options"])
        batch.cancel_command = " ".join([batch.cancel_command, *self._where])
        program = shlex.split(batch.submit_command)[0]
        if self._queue.type == "slurm":
            batch.submit_command = _within(environment.for_sbatch(), batch.submit_command)
            batch.cancel_command = _within(environment.for_queries(), batch.cancel_command)
        try:
            self._cluster.sync(batch.start, callback_timeout=_COMMAND_PATIENCE)
        except TimeoutError:
            self._refused(program, "it timed out")
        except (OSError, RuntimeError, ValueError) as error:
            printed = str(error).rpartition("stdout:\n")[2].replace("stderr:\n", "")
            self._refused(program, " ".join(printed.split()) or "it gave no reason")
        else:
            self._jobs.append(_WorkerJob(batch, self._next_attempts.popleft() if self._next_attempts else 1))

    def _refused(self, program: str, reason: str) -> None:
        """A refusal beside accepted jobs is a limit on their number, and the study can go on with those."""
        message = f"{program} did not accept a Dask worker job: {reason[-_LONGEST_REASON:]}"
        if not self._jobs and not SlurmError(reason).is_passing(False):
            raise StudyError(f"{message}\nMend the executor's 'cluster' and run again; finished runs are kept.")
        if not self._has_warned_of_refusal:
            log.warning("%s\nIt is tried again every %s.", message, format_duration(_PAUSE))
        self._has_warned_of_refusal = True
        self._paused_until = time.monotonic() + _PAUSE

    def _cancel(self, jobs: list[_WorkerJob]) -> None:
        async def cancel_all() -> None:
            await asyncio.gather(*(job.batch.close() for job in jobs), return_exceptions=True)

        if jobs:
            self._jobs = [job for job in self._jobs if job not in jobs]
            with contextlib.suppress(TimeoutError):  # a worker ends by itself once the scheduler is gone
                self._cluster.sync(cancel_all, callback_timeout=_COMMAND_PATIENCE)


def _within(env: Mapping[str, str], command: str) -> str:
    """dask-jobqueue takes no environment for its commands, so `env` removes what they must not see."""
    unset = [word for name in os.environ if name not in env for word in ("-u", name)]
    return f"{shlex.join(['env', *unset])} {command}" if unset else command


def _end_of_log(batch: Any) -> str:
    """The last line that the job printed. Batch systems put the job's id in the names of its logs."""
    named = re.compile(rf"[-.][eo]?{re.escape(batch.job_id)}(\.(err|out))?$")
    with contextlib.suppress(OSError):
        for path in sorted(Path(batch.log_directory or ".").iterdir()):
            if named.search(path.name) and (line := last_line(path)):
                return f". {path} ends with: {line}"
    return ""
