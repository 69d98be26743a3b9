"""Asks a batch system what has become of a job, which dask-jobqueue never does."""

from __future__ import annotations

import os
import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

_PATIENCE = 20.0  # seconds for an answer


@dataclass(frozen=True)
class _Query:
    """`command` is followed by the job's id. The other two are patterns for what it prints."""

    command: str
    running: str
    ended: str


_QUERIES = {
    "slurm": _Query(
        "squeue --noheader --states=all --format=%T --jobs",
        r"\bRUNNING\b",
        r"Invalid job id|\b(BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT)\b",
    ),
    "pbs": _Query("qstat -f", r"job_state = R", r"Unknown Job Id|Job has finished|job_state = [CF]"),
    "lsf": _Query("bjobs -noheader -o stat", r"\bRUN\b", r"is not found|\b(DONE|EXIT)\b"),
    "sge": _Query("qstat -j", r"(?m)^usage\s", r"jobs do not exist|(?m:^error reason)"),
    "moab": _Query("checkjob", r"State: Running", r"State: (Completed|Removed|Vacated)|invalid job specified"),
    "oar": _Query("oarstat -s -j", r": Running", r": (Terminated|Error)"),
    "htcondor": _Query("condor_q -format %d JobStatus", r"\A2\Z", r"\A[34]?\Z"),
}


def job_state(system: str, job_id: str, options: Sequence[str] = ()) -> Literal["running", "ended"] | None:
    """None means that the job is queued, or that the batch system gave no clear answer."""
    query = _QUERIES[system]
    env = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}  # they hide jobs
    try:
        done = subprocess.run(
            [*query.command.split(), job_id, *options],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env=env,
            timeout=_PATIENCE,
            start_new_session=True,
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    answer = (done.stdout + done.stderr).strip()
    if re.search(query.ended, answer):
        return "ended"
    return "running" if re.search(query.running, answer) else None


def slurm_cluster_options(job_script: str) -> list[str]:
    """What squeue and scancel need in order to find a job that goes to another cluster."""
    named = re.findall(r"(?m)^#SBATCH.*\s(?:--clusters?[= ]|-M ?)([\w,.-]+)", job_script)
    clusters = os.environ.get("SBATCH_CLUSTERS") or (named[-1] if named else None)
    return [f"--clusters={clusters}"] if clusters else []
