"""Telling what a run wrote from what was brought into its folder.

The folder is noted before the solver starts, and the note is completed when the run is first read. Dates are used
only between those two moments, since copying a study changes them. From then on, content decides.
"""

from __future__ import annotations

import contextlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePath

from surropt.evaluation.base import Case, EvidenceLost
from surropt.evaluation.inputs.files import digest_of_start
from surropt.evaluation.inputs.scripts import PARAMETERS
from surropt.execution.script import PRIVATE

_NOTE = f"{PRIVATE}/brought.json"
_CLOCK = f"{PRIVATE}/brought.clock"  # an empty file: while it keeps its date, so have the others
_WHOLE_FOLDER = "."
_WITHIN_A_NUMBER = re.compile(rb"[\d.](?:[\d.]|[EeDd][+-]?\d)")

_State = tuple[int, int, str]  # a file's size, its date in nanoseconds, and its digest
_TAIL_BYTES = 4096  # of a file's old part, in which its last line is sought; far more than a line with one result


@dataclass
class _Note:
    """Names are paths within the solver's folder.

    patterns: the paths and globs that the study's rules named when the run started.
    before: the files that were there before the run. Behind links, only those that match `patterns`.
    links: the links that were brought, behind which all runs see the same files.
    after: the files that the run changed, of those in `before` or behind links. None until the run is first read.
    """

    clock: int
    concurrent: bool
    patterns: list[str]
    links: list[str]
    before: dict[str, _State] = field(default_factory=dict)
    after: dict[str, _State] | None = None

    def is_shared(self, name: str) -> bool:
        return any(PurePath(name).is_relative_to(link) for link in self.links)


@dataclass(frozen=True)
class Written:
    """A file that the run wrote, from byte `offset` on. The offset is 0 unless the run appended to an old file."""

    path: Path
    offset: int = 0


def note_brought(case: Case, folder: Path, patterns: Iterable[str], is_shared: bool = False) -> None:
    """Notes what is in the solver's `folder` before the run. `patterns` name the files that will be read."""
    (case.folder / PRIVATE).mkdir(exist_ok=True)
    (case.folder / _CLOCK).touch()
    clock = (case.folder / _CLOCK).stat().st_mtime_ns
    note = _Note(clock, case.concurrent, list(patterns), links=[_WHOLE_FOLDER] if is_shared else [])
    for name, entry in () if is_shared else _entries(folder):
        if entry.is_symlink():
            note.links.append(name)
        elif name != PARAMETERS:
            note.before[name] = _state(Path(entry.path))
    note.before |= _shared_states(note, folder)
    _save(note, case.folder)


class RunFiles:
    """The files that a finished run wrote in the solver's `folder`. Without a note, all are taken as its own."""

    def __init__(self, case: Case, folder: Path) -> None:
        self.folder = folder
        self._note = _load(case.folder)
        if self._note is not None and self._note.after is None:
            _complete(self._note, case.folder, folder)

    def find(self, pattern: str) -> tuple[list[Written], list[Path]]:
        """The files that match a path or glob: those that the run wrote, and those that it left as they were."""
        written, stale = [], []
        for path in _matching(self.folder, pattern):
            if (offset := self._offset(path, pattern)) is None:
                stale.append(path)
            else:
                written.append(Written(path, offset))
        return written, stale

    def label(self, path: Path) -> str:
        return str(path.relative_to(self.folder))

    def why_stale(self, stale: Sequence[Path]) -> str:
        more = f" (and {len(stale) - 1} more)" if len(stale) > 1 else ""
        return f"{self.label(stale[0])}{more} is stale: it was there before the run, and the run did not write it"

    def _offset(self, path: Path, pattern: str) -> int | None:
        """Where the run's own part of a file starts, or None if it has none."""
        if (note := self._note) is None:
            return 0
        name = _name(path, self.folder)
        before, after = note.before.get(name), (note.after or {}).get(name)
        if note.is_shared(name):
            if before is None and after is None and pattern not in note.patterns:
                raise EvidenceLost(f"{name} is shared by all runs, and no rule named it when this one ran")
            if after is None:
                return None
            if note.concurrent:
                raise EvidenceLost(
                    f"{name} is shared with runs that go on at the same time, and may be another run's; "
                    "give each run its own, with `files` in place of `links`"
                )
            if not _has_content(path, after):
                raise EvidenceLost(f"{name} is shared by all runs, and was changed after this one")
        if before is None:
            return 0
        if _has_content(path, before):
            return None if after is None else 0  # a solver may write the same bytes again
        return _end_of_old_part(path, before)


def _complete(note: _Note, run_folder: Path, folder: Path) -> None:
    """Notes which files the run changed, while their dates still tell."""
    try:
        has_dates = (run_folder / _CLOCK).stat().st_mtime_ns == note.clock
    except FileNotFoundError:
        has_dates = False
    note.after = {}
    if has_dates and _WHOLE_FOLDER not in note.links:
        note.links = [name for name in note.links if (folder / name).is_symlink()]  # the run may have replaced one
        by_stamp = {state[:2]: state for state in note.before.values()}
        for name, entry in _entries(folder):
            if entry.is_symlink():
                continue
            status = entry.stat()
            old = by_stamp.get((status.st_size, status.st_mtime_ns))
            if old is not None and (note.before.get(name) == old or _has_content(Path(entry.path), old)):
                note.before[name] = old  # a file that was only moved is as old as before
            elif name in note.before and note.before[name][:2] != (status.st_size, status.st_mtime_ns):
                note.after[name] = _state(Path(entry.path))
    for name, state in _shared_states(note, folder).items():
        old = note.before.get(name)
        if old is None or (state != old if has_dates else not _has_content(folder / name, old)):
            note.after[name] = state
    with contextlib.suppress(PermissionError):  # somebody else's study can still be read
        _save(note, run_folder)


def _end_of_old_part(path: Path, old: _State) -> int:
    """The offset from which a file was appended to. It is 0 if the file was written anew."""
    size, _, digest = old
    if not 0 < size < path.stat().st_size or digest_of_start(path, size) != digest:
        return 0
    with path.open("rb") as file:
        start = max(0, size - _TAIL_BYTES)
        file.seek(start)
        tail, following = file.read(size - start), file.read(3)
    # `f = 1` may have been written anew as `f = 12`, so a number is never cut in two.
    if _WITHIN_A_NUMBER.match(tail[-1:] + following):
        return start + tail.rfind(b"\n") + 1
    return size


def _has_content(path: Path, state: _State) -> bool:
    size, _, digest = state
    return path.stat().st_size == size and digest_of_start(path, size) == digest


def _state(path: Path) -> _State:
    status = path.stat()
    return status.st_size, status.st_mtime_ns, digest_of_start(path, status.st_size)


def _shared_states(note: _Note, folder: Path) -> dict[str, _State]:
    """A linked folder may be huge, so only the files that will be read are looked at."""
    paths = [path for pattern in note.patterns for path in _matching(folder, pattern)] if note.links else []
    names = {_name(path, folder): path for path in paths}
    return {name: _state(path) for name, path in names.items() if note.is_shared(name)}


def _matching(folder: Path, pattern: str) -> list[Path]:
    if (folder / pattern).is_file():
        return [folder / pattern]
    paths = (path for path in folder.glob(pattern) if path.is_file())
    return [path for path in paths if PRIVATE not in path.relative_to(folder).parts]


def _name(path: Path, folder: Path) -> str:
    """Links within the folder, such as a solver's `latest`, are followed."""
    real, real_folder = path.resolve(), folder.resolve()
    return str(real.relative_to(real_folder)) if real.is_relative_to(real_folder) else os.path.relpath(path, folder)


def _entries(folder: Path | str, prefix: str = "") -> Iterator[tuple[str, os.DirEntry[str]]]:
    """The files and links in a folder and below it, with their names. Links are not followed."""
    with contextlib.suppress(FileNotFoundError, PermissionError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_symlink() or entry.is_file():
                yield prefix + entry.name, entry
            elif entry.is_dir() and entry.name != PRIVATE:
                yield from _entries(entry.path, f"{prefix}{entry.name}/")


def _save(note: _Note, run_folder: Path) -> None:
    draft = run_folder / f"{_NOTE}.{os.getpid()}"
    draft.write_text(json.dumps(vars(note)))
    draft.replace(run_folder / _NOTE)


def _load(run_folder: Path) -> _Note | None:
    try:
        note = _Note(**json.loads((run_folder / _NOTE).read_bytes()))
    except FileNotFoundError:
        return None
    except (ValueError, TypeError):
        raise EvidenceLost(f"{_NOTE} is damaged, so old files cannot be told from this run's") from None
    note.before = {name: (size, date, digest) for name, (size, date, digest) in note.before.items()}  # JSON has lists
    return note
