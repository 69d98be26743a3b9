"""sbatch, squeue and scancel. Nothing here needs accounting."""

from __future__ import annotations

import os
import re
import subprocess
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from surropt.core.errors import shorten

_PATIENCE = 30.0  # sbatch retries by itself for minutes when the controller is full
_PASSING = re.compile(
    r"unable to contact|connect(ion)? (failure|refused|reset)|timed out|zero bytes|temporarily|try again|standby"
    r"|MaxSubmit|GrpSubmit|max_submit|transport endpoint|unexpected message|no answer",
    re.IGNORECASE,
)
_ENDED = (
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
)


class SlurmError(Exception):
    def is_passing(self, others_queued: bool) -> bool:
        """Whether trying again later can help. Some sites do not say which limit of a policy was met."""
        policy = "violates accounting/QOS policy" in str(self) and not re.search("PerJob|Min", str(self))
        return bool(_PASSING.search(str(self))) or (policy and others_queued)


@dataclass(frozen=True)
class Entry:
    id: str
    state: str
    reason: str
    folder: str

    @property
    def ended(self) -> bool:
        return self.state in _ENDED


def submit(script: Path, words: Sequence[str], lock: int) -> str:
    """The job's id. sbatch inherits the descriptor `lock`, so a lock on it lasts for as long as sbatch may act."""
    printed = _run(["sbatch", "--parsable", *words, str(script)], pass_fds=(lock,))
    if not (found := re.findall(r"^(\d+)(?:;.*)?$", printed, re.MULTILINE)):
        raise SlurmError(f"sbatch gave no answer that holds a job id: {shorten(printed, 200)}")
    return found[-1]


def queue() -> dict[str, list[Entry]]:
    """The user's jobs by name, with those that ended in the last few minutes."""
    words = ["squeue", "--noheader", "--all", "--states=all", f"--user={os.getuid()}", "--format=%j|%i|%T|%r|%Z"]
    entries = defaultdict(list)
    for name, *fields in (line.split("|", 4) for line in _run(words).splitlines() if line.count("|") >= 4):
        entries[name].append(Entry(*fields))
    return entries


def cancel(ids: Sequence[str]) -> None:
    _run(["scancel", "--quiet", *ids])


def _run(words: list[str], pass_fds: tuple[int, ...] = ()) -> str:
    # A user's own defaults for squeue would hide jobs. A session of its own keeps Ctrl-C from a half-made submission.
    env = {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        done = subprocess.run(
            words,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env=env,
            timeout=_PATIENCE,
            pass_fds=pass_fds,
            start_new_session=True,
        )
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{words[0]} timed out") from None
    if done.returncode:
        raise SlurmError(shorten(" ".join(done.stderr.split()) or f"{words[0]}: exit code {done.returncode}", 400))
    return done.stdout
