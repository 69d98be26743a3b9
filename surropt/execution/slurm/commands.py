"""sbatch, squeue and scancel. Nothing here needs accounting."""

from __future__ import annotations

import os
import re
import subprocess
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

from surropt.core.errors import shorten
from surropt.execution.slurm import environment
from surropt.execution.slurm.errors import SlurmError

_PATIENCE = 30.0  # sbatch retries by itself for minutes when the controller is full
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


class JobId(NamedTuple):
    """Each cluster counts its own jobs. `cluster` is empty for this machine's own."""

    number: str
    cluster: str = ""


@dataclass(frozen=True)
class Entry:
    id: JobId
    state: str
    reason: str
    folder: str

    @property
    def ended(self) -> bool:
        return self.state in _ENDED


def submit(script: Path, words: Sequence[str], lock: int, reply: Path) -> JobId:
    """sbatch inherits the descriptor `lock`, so a lock on it lasts for as long as sbatch may act.

    It prints to the file `reply`, so its answer is kept if surropt dies meanwhile.
    """
    with reply.open("w") as file:
        _run(["sbatch", "--parsable", *words, str(script)], environment.for_sbatch(), file, (lock,))
    if not (job_id := read_reply(reply)):
        raise SlurmError(
            f"sbatch gave no answer that holds a job id: {shorten(reply.read_text(errors='replace'), 200)}"
        )
    return job_id


def read_reply(reply: Path) -> JobId | None:
    try:
        found = re.findall(r"^(\d+)(?:;(\S*))?[ \t]*$", reply.read_text(errors="replace"), re.MULTILINE)
    except OSError:
        return None
    return JobId(*found[-1]) if found else None


def queue(clusters: str) -> dict[str, list[Entry]]:
    """The user's jobs by name, with those that ended in the last few minutes."""
    words = ["squeue", "--all", "--states=all", f"--user={os.getuid()}", "--format=%j|%i|%T|%r|%Z"]
    # The headings say which cluster the lines below them are from.
    words.append(f"--clusters={clusters}" if clusters else "--noheader")
    entries, cluster = defaultdict(list), clusters
    for line in _run(words, environment.for_queries()).splitlines():
        if line.count("|") >= 4:
            name, number, *fields = line.split("|", 4)
            entries[name].append(Entry(JobId(number, cluster), *fields))
        elif clusters and line.startswith("CLUSTER: "):
            cluster = line.removeprefix("CLUSTER: ").strip()
    return entries


def cancel(cluster: str, numbers: Sequence[str]) -> None:
    where = [f"--clusters={cluster}"] if cluster else []
    _run(["scancel", "--quiet", *where, *numbers], environment.for_queries())


def _run(
    words: list[str], env: dict[str, str], stdout: IO[str] | int = subprocess.PIPE, pass_fds: tuple[int, ...] = ()
) -> str:
    try:
        done = subprocess.run(
            words,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
            env=env,
            timeout=_PATIENCE,
            pass_fds=pass_fds,
            start_new_session=True,  # keeps Ctrl-C from a half-made submission
        )
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{words[0]} timed out") from None
    if done.returncode < 0:
        raise SlurmError(f"{words[0]} gave no answer: it was ended by signal {-done.returncode}")
    if done.returncode:
        raise SlurmError(done.stderr.strip() or f"{words[0]}: exit code {done.returncode}")
    return done.stdout or ""
