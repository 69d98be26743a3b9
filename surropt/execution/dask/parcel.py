"""A run's files on their way to a worker that cannot see the study's folder, and back."""

from __future__ import annotations

import io
import os
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from surropt.execution.base import Command

_SMALL, _MOST_SMALL = 1_000_000, 20_000_000  # bytes of one unnamed file of the study's folder, and of all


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
    with zipfile.ZipFile(
        buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        for path in paths:
            archive.write(path, path.relative_to(root))
    return buffer.getvalue()


def unpack(content: bytes, root: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.infolist():
            Path(archive.extract(member, root)).chmod(member.external_attr >> 16 & 0o777 | 0o600)


def _companions(home: Path, text: str) -> Iterator[Path]:
    """The files that the command names, and small ones that those may import."""
    room = _MOST_SMALL
    for parent, folders, names in os.walk(home):
        folders[:] = [
            f for f in folders if ".surropt" not in f and f[0] != "." and not Path(parent, f, "pyvenv.cfg").exists()
        ]
        for path in (Path(parent, name) for name in sorted(names) if name[0] != "."):
            if path.is_file() and (path.name in text or (size := path.stat().st_size) <= min(_SMALL, room)):
                room -= 0 if path.name in text else size
                yield path
