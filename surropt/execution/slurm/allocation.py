"""Guards a run inside a Slurm job that surropt's batch script did not start, such as that of a Dask worker.

The run's folder gets a note of the job before the solver starts, and of the job's state after it has ended.
"""

from __future__ import annotations

import contextlib
import itertools
import os
import subprocess
from pathlib import Path

from surropt.execution.base import Exit, Job
from surropt.execution.script import PRIVATE
from surropt.execution.slurm import environment
from surropt.execution.slurm.signals import ASKING, LastState, interruption

_CLOSED = "SolverEnded=yes"
_MOST_FILES = 500  # that are searched for srun's messages


def note_allocation(job: Job) -> None:
    """Does nothing outside a Slurm job."""
    if job_id := os.environ.get("SLURM_JOB_ID"):
        # The warning of pre-emption is sent once, so it does no harm to a solver that starts after it.
        missed = " PreemptTime=earlier" if LastState.parse(_ask(job_id)).preempted else ""
        _note(job).parent.mkdir(exist_ok=True)
        _note(job).write_text(f"JobId={job_id}{missed}\n")


def judged(job: Job, own: Exit, watched: bool = False) -> Exit:
    """The solver's own exit, or what takes its place. `watched` says that it has just ended, in this very job."""
    try:
        text = _note(job).read_text(errors="replace")
    except OSError:
        return own
    if own.kind not in ("done", "failed", "killed"):
        return own
    if _CLOSED not in text:
        answer = _ask(LastState.parse(text).id)
        if not answer and not watched:
            return Exit(job.token, "lost", "its Slurm job is gone, and may have told the solver to stop early")
        text += f"{answer}\n{_CLOSED}\n"
        with contextlib.suppress(OSError):
            _note(job).write_text(text)
    last = LastState.parse(text)
    files = (path for path in itertools.chain(job.folder.glob("*"), job.folder.glob("*/*")) if path.is_file())
    if early := interruption(job, own, last, itertools.islice(files, _MOST_FILES)):
        return early
    return Exit(job.token, "lost", "Slurm ended its job") if last.ending else own


def _ask(job_id: str) -> str:
    """Empty if the controller cannot be asked, or has forgotten the job."""
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        return subprocess.check_output(
            ["scontrol", "show", "job", job_id],
            stdin=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            text=True,
            errors="replace",
            env=environment.for_queries() | {"SLURM_TIME_FORMAT": "%s"},
            timeout=ASKING,
        )
    return ""


def _note(job: Job) -> Path:
    return job.folder / PRIVATE / f"{job.token}.allocation"
