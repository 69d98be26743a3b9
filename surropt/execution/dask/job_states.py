"""Asks a batch system what has become of a job, which dask-jobqueue never does."""

from __future__ import annotations

import os
import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from surropt.execution.slurm import environment
from surropt.execution.slurm.errors import blocks_for_good

_PATIENCE = 20.0  # seconds for an answer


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
