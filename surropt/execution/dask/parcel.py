"""A run's files on their way to a worker that cannot see the study's folder, and back."""

from __future__ import annotations

import io
import os
import stat
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from surropt.execution.base import Command

# A file of the study's folder that the command does not name is sent only if it is small, as a script is.
_SMALL_FILE_BYTES = 1_000_000
_ALL_SMALL_FILES_BYTES = 20_000_000  # they are sent again with every run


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
