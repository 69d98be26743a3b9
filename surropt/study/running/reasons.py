"""Finds the line of a failed run's logs that says what went wrong."""

from __future__ import annotations

import contextlib
import os
import re
from pathlib import Path

from surropt.evaluation.reading.logs import printable
from surropt.execution.script import STDERR, STDOUT

_TAIL_BYTES = 64_000  # room for a long stack trace under the message
_QUOTED_WIDTH = 200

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


def with_telling_line(reason: str, folder: Path, only_errors: bool = False) -> str:
    """The reason, followed by the solver's own words if it left any. `only_errors` leaves out mere chatter."""
    line = printable(_telling_line(folder, only_errors), _QUOTED_WIDTH)
    if not line or line[:60] in reason:
        return reason
    return f"{reason}: {line}" if not only_errors else f"{reason}; the solver said: {line}"


def kind_of(text: str) -> str:
    """A message without its numbers, which is the same for failures of one cause."""
    return _NUMBER.sub("#", text)


def tail_lines(path: Path) -> list[str]:
    """The lines near the end of a log that are not blank. A missing log has none."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
        return [line for line in file.read().decode(errors="replace").splitlines() if line.strip()]
    return []


def _telling_line(folder: Path, only_errors: bool) -> str:
    stderr, stdout = (
        [line for line in tail_lines(folder / name) if not _NOISE.search(line[:500])] for name in (STDERR, STDOUT)
    )
    if any(line.startswith("Traceback (most recent call last)") for line in stderr):
        return next((line for line in reversed(stderr) if re.match(r"[\w.]+(?::|$)", line)), stderr[-1])
    # The first error is the cause, and later ones follow from it. In stdout only the end is about the failure.
    for pattern in (MACHINE_TROUBLE, _ERROR):
        for lines in (stderr, stdout[-10:]):
            for number, line in enumerate(lines):
                if pattern.search(line[:500]):
                    is_heading = line.rstrip().endswith(":")
                    return " ".join(lines[number : number + 2]) if is_heading else line
            if lines and pattern is _ERROR and lines is stderr and not only_errors:
                return lines[-1]
    return ""
