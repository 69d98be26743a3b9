"""What a Dask worker does for one run, and how the run's files reach a worker that cannot see the study's folder."""

from __future__ import annotations

import contextlib
import dataclasses
import io
import os
import shutil
import stat
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from distributed import Event, get_client

from surropt.execution.base import Command, Exit, Job
from surropt.execution.local import LocalPool
from surropt.execution.script import PRIVATE
from surropt.execution.slurm.allocation import judged, note_allocation
from surropt.execution.wrapper import read_start

# A file of the study's folder that the command does not name is sent only if it is small, as a script is.
_SMALL_FILE_BYTES = 1_000_000
_ALL_SMALL_FILES_BYTES = 20_000_000  # they are sent again with every run
_PATIENCE = 30.0  # seconds for the driver to publish the task, which it does right after submitting it


@dataclass(frozen=True)
class Parcel:
    """`content` mirrors part of the study's folder `home`, in which the run's folder is `inner`."""

    home: str
    inner: str
    content: bytes

    @classmethod
    def of(cls, folder: Path, command: Command) -> Parcel:
        home, text = folder.parents[2], "\n".join([*command.steps, *command.env.values()])
        files = list(files_in(folder))
        if str(home) in text.replace(str(folder), ""):
            files += _companions(home, text)
        return cls(str(home), str(folder.relative_to(home)), pack(home, files))

    def redirected(self, command: Command, mirror: Path) -> Command:
        steps = tuple(step.replace(self.home, str(mirror)) for step in command.steps)
        env = {name: value.replace(self.home, str(mirror)) for name, value in command.env.items()}
        return Command(steps, env, command.ok_exit_codes)


def files_in(folder: Path) -> Iterator[Path]:
    """Through links, and with empty folders, which solvers expect to write in."""
    for parent, folders, names in os.walk(folder, followlinks=True):
        paths = [Path(parent, name) for name in names] if names or folders else [Path(parent)]
        yield from (path for path in paths if path.is_file() or path.is_dir())


def pack(root: Path, paths: Iterable[Path]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
        for path in paths:
            archive.write(path, path.relative_to(root))
    return buffer.getvalue()


def unpack(content: bytes, root: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.infolist():
            permissions = (member.external_attr >> 16) & 0o777  # zip keeps the Unix mode in the upper half
            Path(archive.extract(member, root)).chmod(permissions | stat.S_IRUSR | stat.S_IWUSR)


def _companions(home: Path, text: str) -> Iterator[Path]:
    """The files that the command names, and small ones that those may import."""
    room = _ALL_SMALL_FILES_BYTES
    for parent, folders, names in os.walk(home):
        folders[:] = [folder for folder in folders if _may_hold_scripts(Path(parent, folder))]
        for name in sorted(names):
            path = Path(parent, name)
            if name.startswith(".") or not path.is_file():
                continue
            if name in text:
                yield path
            elif (size := path.stat().st_size) <= min(_SMALL_FILE_BYTES, room):
                room -= size
                yield path


def _may_hold_scripts(folder: Path) -> bool:
    """False for a study's results, a hidden folder and a virtual environment."""
    return not (".surropt" in folder.name or folder.name.startswith(".") or (folder / "pyvenv.cfg").exists())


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
