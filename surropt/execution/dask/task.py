"""What a Dask worker does for one run."""

from __future__ import annotations

import contextlib
import dataclasses
import shutil
import tempfile
from pathlib import Path

from distributed import Event, get_client

from surropt.execution.base import Command, Exit, Job
from surropt.execution.dask.parcel import Parcel, files_in, pack, unpack
from surropt.execution.local import LocalPool
from surropt.execution.script import PRIVATE
from surropt.execution.slurm.allocation import judged, note_allocation
from surropt.execution.wrapper import read_start

_PATIENCE = 30.0  # seconds for the driver to publish the task, which it does right after submitting it


def key_of(token: str) -> str:
    """Names the task, its dataset, and the event that is set for as long as the run is wanted."""
    return f"surropt-{token}"


def marker_of(job: Job) -> Path:
    return job.folder / PRIVATE / f"{job.token}.dask"


def run(job: Job, command: Command, parcel: Parcel | None) -> tuple[Exit | None, bytes | None]:
    """How the run ended, and its new files if it came in a parcel. No exit means that its folder cannot be seen."""
    wanted = Event(key_of(job.token), get_client())
    if not wanted.wait(_PATIENCE):  # the driver died before the task could be found again
        return Exit(job.token, "lost", "it was never started"), None
    if parcel is None:
        if not marker_of(job).exists():
            return None, None
        return _execute(job, command, wanted), None
    mirror = Path(tempfile.mkdtemp(prefix="surropt-"))
    try:
        unpack(parcel.content, mirror)
        job = dataclasses.replace(job, folder=mirror / parcel.inner)
        before = {path: path.stat().st_mtime_ns for path in files_in(job.folder)}
        ending = _execute(job, parcel.redirected(command, mirror), wanted)
        new = (path for path in files_in(job.folder) if before.get(path) != path.stat().st_mtime_ns)
        return ending, pack(job.folder, (path for path in new if path.parent.name != PRIVATE))
    finally:
        shutil.rmtree(mirror, ignore_errors=True)


def _execute(job: Job, command: Command, wanted: Event) -> Exit:
    with contextlib.closing(LocalPool()) as pool:
        # Dask repeats the task of a lost worker, whose solver may have finished or may still be running here.
        if was_started := bool(read_start(job)):
            pool.attach(job, None)
        else:
            note_allocation(job)
            pool.submit(job, command)
        while not (endings := pool.wait(1.0)):
            if not wanted.is_set():
                endings = pool.cancel()
                break
        return judged(job, endings[0], watched=not was_started)
