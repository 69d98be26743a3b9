"""sbatch, squeue and scancel: their options, their refusals and the reasons for waiting. None needs accounting."""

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

_SHOWN = 400  # characters of an error that a message repeats
# Parts of the messages in slurm_errno.c, and of the system's own.
_PASSING = re.compile(
    r"unable to contact|connect(ion)? (failure|refused|reset|rejected|forced closed)|timed out|zero bytes"
    r"|temporarily|try again|please retry|rate limit exceeded|standby|transport endpoint|unexpected message"
    r"|socket error|(send|receive|shutdown) failure|shutting down|would block|file descriptor|insane message length"
    r"|protocol authentication error|broken pipe|no route to host|network is unreachable|interrupted system call"
    r"|MaxJobCount|not available now|presently disabled|currently unavailable|nodes are busy|ports are in use"
    r"|error writing script/environment|unable to create job record|problem talking to the database"
    r"|unable to connect to database|MaxSubmit|GrpSubmit|max_submit|no answer",
    re.IGNORECASE,
)
_CAUSE = re.compile(r"Batch job submission failed: (.*)")
# With these causes, the real one is in the lines before.
_VAGUE = re.compile(r"violates accounting/QOS policy|Unspecified error")
_SIZE_LIMIT = r"(QOS|Assoc)(Max\w*Per(Job|Node)|Min)\w*"  # the job itself is too large or too small
_BLOCKING = re.compile(
    rf"{_SIZE_LIMIT}|\w*PerJob\w*|MaxMemPerLimit|BadConstraints|Partition(TimeLimit|NodeLimit|Config|Down|Inactive)"
    r"|JobHeld(Admin|User)|JobHoldMaxRequeue|.*requeued.held|DependencyNeverSatisfied|ReservationDeleted"
    r"|Invalid(Account|QOS)|(Account|QOS)NotAllowed"
    r"|QOSUsageThreshold|(QOS|Assoc)Grp(Wall|(?!\w*Run)\w*Minutes)\w*"  # the allocation is spent
)
_USUAL_LEAD = 60  # seconds, for a --signal that names none
_EARLY = 30  # the controller looks at time limits this often, and sends the signal early rather than late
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


class SlurmError(Exception):
    """Holds all that the command printed, and shows the lines that matter."""

    def __init__(self, printed: str) -> None:
        # A site's banner comes first, and may be long, so the end is what is kept.
        errors = [line for line in printed.splitlines() if "error" in line.lower()]
        text = " ".join(" ".join(errors or [printed]).split())
        super().__init__(shorten(text[::-1], _SHOWN)[::-1])
        self._printed = printed

    def is_passing(self, others_queued: bool) -> bool:
        """Whether trying again later can help. Some sites do not say which limit of a policy was met."""
        cause = _CAUSE.search(self._printed)
        if cause and not _VAGUE.search(cause[1]):
            return bool(_PASSING.search(cause[1]))  # whatever a banner says
        if re.search(_SIZE_LIMIT, self._printed):
            return False
        policy = "violates accounting/QOS policy" in self._printed
        return bool(_PASSING.search(self._printed)) or (policy and others_queued)


def blocks_for_good(reason: str) -> bool:
    """Whether a job that is pending for this reason stays so until somebody acts."""
    return bool(_BLOCKING.fullmatch(reason))


@dataclass(frozen=True)
class Request:
    words: Sequence[str]

    @property
    def clusters(self) -> str:
        """Where a job may go: a name, a list with commas, or `all`. Empty for this machine's own cluster."""
        defaults = {os.environ.get("SBATCH_CLUSTERS", ""), os.environ.get("SLURM_CLUSTERS", "")} - {""}
        return self._value("--clusters", "--cluster", "-M") or ",".join(sorted(defaults))

    @property
    def warning_lead(self) -> int | None:
        """How many seconds before the time limit the solver may be signalled, if --signal asks for that."""
        signal = self._value("--signal") or os.environ.get("SBATCH_SIGNAL", "")
        flags, _, rest = signal.rpartition(":")
        if not signal or "B" in flags.upper():  # B: signals the batch script, and not the solver
            return None
        lead = rest.partition("@")[2]
        return (int(lead) if lead.isdigit() else _USUAL_LEAD) + _EARLY

    def _value(self, *names: str) -> str | None:
        """The last one given counts."""
        value = None
        for word, following in zip(self.words, [*self.words[1:], ""], strict=False):
            for name in names:
                joined = f"{name}=" if name.startswith("--") else name
                if word == name:
                    value = following
                elif word.startswith(joined):
                    value = word.removeprefix(joined)
        return value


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
