"""Reads a failed run's logs: what went wrong, and whether `retry_on` declares that to be the machine's fault."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import time
from collections.abc import Sequence
from pathlib import Path

from surropt.evaluation.reading.logs import printable
from surropt.execution.script import STDERR, STDOUT

_TAIL_BYTES = 64_000  # room for a long stack trace under the message
_SHOWN_BYTES = 4000  # of each log's end, in an error message
_SHOWN_LINES = 12  # of the same: both logs then fit on one screen
QUOTED_WIDTH = 200  # characters of a line that a message quotes
_SEARCHED_WIDTH = 500  # characters of a line that the patterns see, since they are slow on very long lines
_COMPARED_WIDTH = 60  # a reason that holds this much of a line's start quotes that line already
_LAST_LINES = 10  # of stdout, where earlier lines are not about the failure
_LEAST_FREE_BYTES = 65_536  # a disk with less room counts as full
_NO_SPACE = ("No space left on device", "Disk quota exceeded")
_BAD_NEWS = (
    r"fail|error|cannot|can't|could not|unable|denied|unavailable|not available|expired|down|exceed|\bno\b|\bnot\b"
)
# Troubles of the machine or the network, which no design causes.
MACHINE_TROUBLE = re.compile(
    rf"^(?=.*(?:licen[cs]|flexlm|flexnet|lmgrd))(?=.*(?:{_BAD_NEWS}))"
    r"|connection (?:refused|timed out|reset)|network is unreachable|no route to host|stale file handle"
    r"|input/output error|transport endpoint|temporary failure in name resolution",
    re.IGNORECASE,
)
_ERROR = re.compile(
    r"(?<!no )(?<!\b0 )error(?!s? *[=:] *[-+.\d]+(?:e[-+]?\d+)? *(?:$|[,;]))|fatal|exception|abort|diverg|singular"
    r"|failed|failure|cannot|could not|unable|not converge|segmentation|killed|denied|no such|not found",
    re.IGNORECASE,
)
# Warnings, stack frames, rules of dashes, and what MPI, Slurm and OpenFOAM's banner say of every run.
_NOISE = re.compile(
    r"^\W*(?:foam )?warning|warning:|^\s*(?:\[\S+\] *)?#\d+ |^\W*$|^\s+at \S|mpi_abort|mpirun|srun: error"
    r"|trapping enabled|continuity errors",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+]?\d[\d.]*(?:e[-+]?\d+)?", re.IGNORECASE)
_MOST_DOUBLINGS = 4  # with the default of a minute, a licence that comes back is noticed within 16
MOST_WAITS = 100  # in a row: about a day with the default, after which someone should look


def with_telling_line(reason: str, folder: Path, only_errors: bool = False) -> str:
    """The reason, followed by the solver's own words if it left any. `only_errors` leaves out mere chatter."""
    line = printable(_telling_line(folder, only_errors), QUOTED_WIDTH)
    if not line or line[:_COMPARED_WIDTH] in reason:
        return reason
    return f"{reason}: {line}" if not only_errors else f"{reason}; the solver said: {line}"


def kind_of(text: str) -> str:
    """A message without its numbers, which is the same for failures of one cause."""
    return _NUMBER.sub("#", text)


def tail_lines(path: Path, size: int = _TAIL_BYTES) -> list[str]:
    """The lines near the end of a log that are not blank. A missing log has none."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - size))
        return [line for line in file.read().decode(errors="replace").splitlines() if line.strip()]
    return []


def log_tails(folder: Path) -> str:
    """The ends of a run's logs, for an error message."""
    parts = []
    for name in (STDOUT, STDERR):
        if tail := tail_lines(folder / name, _SHOWN_BYTES)[-_SHOWN_LINES:]:
            shown = ("".join(c if c.isprintable() else " " for c in line[:QUOTED_WIDTH]) for line in tail)
            parts.append(f"End of {folder / name}:\n" + "\n".join(f"  {line}" for line in shown))
    return "\n".join(parts) or f"{STDOUT} and {STDERR} in {folder} are empty."


def disk_is_full(folder: Path) -> bool:
    """Whether a failure is the disk's fault: it has no room now, or the solver said that it had none."""
    with contextlib.suppress(OSError):
        if shutil.disk_usage(folder).free < _LEAST_FREE_BYTES:
            return True
    tails = log_tails(folder)
    return any(phrase in tails for phrase in _NO_SPACE)


def _telling_line(folder: Path, only_errors: bool) -> str:
    """The line that most likely names the cause, or "" if there is none."""
    stderr = _without_noise(folder / STDERR)
    stdout = _without_noise(folder / STDOUT)[-_LAST_LINES:]
    if any(line.startswith("Traceback (most recent call last)") for line in stderr):
        return next((line for line in reversed(stderr) if re.match(r"[\w.]+(?::|$)", line)), stderr[-1])
    for pattern, lines in ((MACHINE_TROUBLE, stderr), (MACHINE_TROUBLE, stdout), (_ERROR, stderr)):
        if line := _first_match(pattern, lines):
            return line
    if stderr and not only_errors:
        return stderr[-1]
    return _first_match(_ERROR, stdout)


def _without_noise(log: Path) -> list[str]:
    return [line for line in tail_lines(log) if not _NOISE.search(line[:_SEARCHED_WIDTH])]


def _first_match(pattern: re.Pattern[str], lines: list[str]) -> str:
    """The first error is the cause, and later ones follow from it. A heading comes with the line under it."""
    for number, line in enumerate(lines):
        if pattern.search(line[:_SEARCHED_WIDTH]):
            is_heading = line.rstrip().endswith(":")
            return " ".join(lines[number : number + 2]) if is_heading else line
    return ""


def matching_line(patterns: Sequence[str], reason: str, folder: Path, good_folder: Path | None) -> str | None:
    """A line of the logs, or the reason, that matches. Lines that a good run prints too are banners, not errors."""
    if not patterns:
        return None
    banners = {kind_of(line) for line in _log_lines(good_folder)} if good_folder else set()
    lines = [line for line in _log_lines(folder) if kind_of(line) not in banners]
    matches = (line for line in (*lines, reason) if any(re.search(pattern, line) for pattern in patterns))
    return next((printable(line, QUOTED_WIDTH) for line in matches), None)


def _log_lines(folder: Path) -> list[str]:
    return [*tail_lines(folder / STDERR), *tail_lines(folder / STDOUT)]


class Backoff:
    """Holds back every launch for a time that doubles while the trouble lasts."""

    def __init__(self) -> None:
        self.waits = 0
        self._until = 0.0

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._until - time.monotonic())

    def hold(self, first_wait: float) -> None:
        """Jobs that fail side by side share one wait."""
        if not self.seconds_left:
            self._until = time.monotonic() + first_wait * 2 ** min(self.waits, _MOST_DOUBLINGS)
            self.waits += 1

    def release(self) -> None:
        """A run has succeeded: the trouble is over, or that run has freed a licence."""
        self.waits, self._until = 0, 0.0
