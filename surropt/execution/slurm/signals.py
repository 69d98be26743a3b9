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
        fields: dict[str, str] = {}
        with contextlib.suppress(OSError):
            for name, value in re.findall(r"(\w+)=(\S*)", path.read_text(errors="replace")):
                fields.setdefault(name, value)
        end, horizon = fields.get("EndTime", ""), fields.get("WarningHorizon", "")
        return cls(
            id=fields.get("JobId", ""),
            state=fields.get("JobState", ""),
            preempted=fields.get("PreemptTime", "")[:1].isdigit(),
            warned=end.isdigit() and horizon.isdigit() and int(end) <= int(horizon),
        )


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
