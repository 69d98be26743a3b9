"""Whether Slurm signalled a solver and let its job live.

A grace time, `--signal` and `scancel --signal` reach only the tasks of srun. A solver that then writes a checkpoint
exits as if it had finished or failed, and Slurm may call the job COMPLETED or FAILED.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from surropt.execution.base import Exit, Job
from surropt.execution.script import STDERR, STDOUT

ASKING = 20  # seconds that a job waits for the controller to say whether it was pre-empted
# By job state: the kind of exit, the reason, and what slurmstepd logs, for a job that squeue has forgotten.
INTERVENTIONS: dict[str, tuple[str, str, str | None]] = {
    "TIMEOUT": ("overtime", "it hit Slurm's time limit; raise the executor's 'time'", "DUE TO TIME LIMIT"),
    "OUT_OF_MEMORY": (
        "killed",
        "it hit Slurm's memory limit; raise the executor's 'memory'",
        r"oom.kill|xceeded.* memory limit",
    ),
    "PREEMPTED": ("lost", "it was pre-empted", "DUE TO PREEMPTION"),
    "NODE_FAIL": ("lost", "its node failed", "DUE TO NODE FAILURE"),
    "BOOT_FAIL": ("lost", "its node did not boot", None),
    "DEADLINE": ("lost", "it could not start before its deadline", None),
    "CANCELLED": ("lost", "its job was cancelled", r"JOB \d+ ON \S+ CANCELLED"),
}
_TAIL = 256_000  # bytes of a log that are searched: a solver prints little after it is told to stop
# srun also cancels a step when one of its tasks aborts, and that is the design's doing.
_ABORTED = re.compile(rb"srun: (Job step aborted|forcing job termination)")
_TASK_FAILED = re.compile(rb"srun: .*Terminating (StepId|job step)")


@dataclass(frozen=True)
class LastState:
    """What the controller said of a job just after its solver ended. Empty if the node could not ask."""

    id: str = ""
    state: str = ""
    preempted: bool = False
    warned: bool = False  # the signal before the time limit was due

    @property
    def ending(self) -> bool:
        """Whether Slurm was already ending the job."""
        return self.state not in ("", "RUNNING", "COMPLETED", "CONFIGURING", "RESIZING", "SUSPENDED")

    @classmethod
    def read(cls, path: Path) -> LastState:
        with contextlib.suppress(OSError):
            return cls.parse(path.read_text(errors="replace"))
        return cls()

    @classmethod
    def parse(cls, text: str) -> LastState:
        """From what scontrol prints. Of two fields with one name, the first counts."""
        fields: dict[str, str] = {}
        for name, value in re.findall(r"(\w+)=(\S*)", text):
            fields.setdefault(name, value)
        end, horizon = fields.get("EndTime", ""), fields.get("WarningHorizon", "")
        return cls(
            id=fields.get("JobId", ""),
            state=fields.get("JobState", ""),
            preempted=fields.get("PreemptTime", "")[:1].isdigit(),
            warned=end.isdigit() and horizon.isdigit() and int(end) <= int(horizon),
        )


def interruption(job: Job, own: Exit, last: LastState, files: Iterable[Path]) -> Exit | None:
    """What takes the place of the solver's own exit, if Slurm told it to stop early."""
    if last.preempted:
        return ended_as(job, "PREEMPTED")
    if last.warned:
        return ended_as(job, "TIMEOUT")
    # The command may have sent srun's messages to any of its files.
    logs = dict.fromkeys((job.folder / STDERR, job.folder / STDOUT, *files))
    notice = step_cancellation(last.id, logs) if last.id else None
    if notice is None:
        return None
    if "PREEMPTION" in notice:
        return ended_as(job, "PREEMPTED")
    if "TIME LIMIT" in notice:
        return ended_as(job, "TIMEOUT")
    # A crash can leave the same notice, so a failure is not repeated without end.
    return Exit(job.token, "lost" if own.kind == "done" else "killed", "its job step was cancelled")


def ended_as(job: Job, state: str) -> Exit:
    kind, reason, _ = INTERVENTIONS[state]
    return Exit(job.token, kind, reason)  # type: ignore[arg-type]


def step_cancellation(job_id: str, logs: Iterable[Path]) -> str | None:
    """The line in which slurmstepd says that a step of this job was signalled from outside."""
    notice = re.compile(rb"\*\*\* STEP %b\.\d+ ON \S+ CANCELLED AT .*" % re.escape(job_id.encode()))
    for text in map(_tail, logs):
        found = notice.search(text)
        if not found:
            continue
        by_srun = b"TASK FAILURE" in found[0] or _ABORTED.search(text) or _TASK_FAILED.search(text, 0, found.start())
        if not by_srun or b"PREEMPTION" in found[0]:
            return found[0].decode(errors="replace")
    return None


def _tail(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - _TAIL))
            return file.read(_TAIL)
    except OSError:
        return b""
