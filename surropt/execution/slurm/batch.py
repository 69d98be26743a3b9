"""A run's batch script, and what the files that it leaves say about how it ended."""

from __future__ import annotations

import contextlib
import os
import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from surropt.core.numbers import format_duration
from surropt.execution.base import Exit, Job
from surropt.execution.script import PRIVATE, SCRIPT, STDERR, last_line, read_exit
from surropt.execution.slurm.signals import ASKING, INTERVENTIONS, LastState, ended_as, interruption

LOG = f"{PRIVATE}/slurm.log"
# mkdir is atomic on NFS too: however often the job is submitted or requeued, the solver starts once.
_TEMPLATE = """\
#!/bin/bash
surropt_folder={folder}
surropt_files=$surropt_folder/{private}/{token}
for _ in {{1..{patience}}}; do [ -e "$surropt_files.sbatch" ] && break; sleep 1; done
[ -e "$surropt_files.sbatch" ] && mkdir "$surropt_files.claim" && cd "$surropt_folder" || exit 0
surropt_over() {{
    find . -maxdepth 2 -type f ! -path './{log}' ! -name '*.part' -printf '%s %p\\n' |
        head -n 500 >{private}/{token}.part
    echo "$1" >>{private}/{token}.part
    mv {private}/{token}.part {private}/{token}.over
}}
surropt_scontrol=$(command -v scontrol)
surropt_note_state() {{
    echo "JobId=$SLURM_JOB_ID {horizon}"
    unset SLURM_CLUSTERS
    [ -n "$SLURM_JOB_ID" ] && SLURM_TIME_FORMAT=%s timeout {asking} "$surropt_scontrol" show job "$SLURM_JOB_ID"
}}
surropt_unready() {{ cd "$surropt_folder" && surropt_over setup; exit 1; }}
{setup}
set +eu
cd "$surropt_folder" || exit
{limit}/bin/sh {script} {token}
surropt_code=$?
surropt_note_state >{private}/{token}.state 2>/dev/null
surropt_over "code $surropt_code"
exit $surropt_code
"""


class Batch:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.name = f"surropt-{job.token}"
        self.script = job.folder / PRIVATE / f"{job.token}.sbatch"
        self._claim = self.script.with_suffix(".claim")
        self._over = self.script.with_suffix(".over")
        self.reply = self.script.with_suffix(".reply")
        self._clusters = self.script.with_suffix(".where")
        self._state = self.script.with_suffix(".state")

    def write(self, setup: Sequence[str], patience: float, warning_lead: int | None = None) -> None:
        timeout = self.job.timeout
        text = _TEMPLATE.format(
            folder=shlex.quote(str(self.job.folder)),
            private=PRIVATE,
            token=self.job.token,
            log=LOG,
            script=SCRIPT,
            asking=ASKING,
            horizon="" if warning_lead is None else f"WarningHorizon=$(($(date +%s) + {warning_lead}))",
            patience=max(1, round(patience)),
            setup="\n".join(f"eval {shlex.quote(line)} 2>>{STDERR} || surropt_unready" for line in setup),
            limit="" if timeout is None else f"timeout --kill-after=5 {timeout} ",
        )
        part = self.script.with_suffix(".new")
        part.write_bytes(os.fsencode(text))
        part.rename(self.script)

    def note_clusters(self, clusters: str) -> None:
        """The next driver may have other options or variables, and must still know where to look."""
        self._clusters.write_text(clusters)

    def noted_clusters(self) -> str | None:
        with contextlib.suppress(OSError):
            return self._clusters.read_text()
        return None

    @property
    def is_over(self) -> bool:
        return self._over.exists()

    @property
    def started(self) -> float | None:
        """By the file system's clock."""
        with contextlib.suppress(OSError):
            return self._claim.stat().st_mtime
        return None

    def forbid(self) -> bool:
        """Makes sure that the solver never starts. False if it already has."""
        try:
            self._claim.mkdir()
        except FileExistsError:
            return False
        except FileNotFoundError:
            pass
        return True

    def own_exit(self) -> Exit | None:
        """What the script says, once it is over and the files that it listed have reached this machine."""
        if not (lines := self._closing_lines()):
            return None
        *listed, last = lines
        if not all(self._has_arrived(line) for line in listed):
            return None
        if last == "setup":
            return Exit(self.job.token, "unstartable", f"a setup line failed: {last_line(self.job.folder / STDERR)}")
        ending = read_exit(self.job, self.started)
        if self.job.timeout and last in ("code 124", "code 137") and (ending is None or ending.kind == "killed"):
            seconds = self._over.stat().st_mtime - (self.started or 0.0)
            if seconds >= self.job.timeout - 1:
                return Exit(self.job.token, "timeout", f"timed out after {format_duration(self.job.timeout)}", seconds)
        return ending or Exit(self.job.token, "killed", "it ended without leaving an exit code")

    @property
    def last_state(self) -> LastState:
        return LastState.read(self._state)

    def interruption(self, own: Exit) -> Exit | None:
        """What takes the place of the solver's own exit, if Slurm told it to stop early."""
        listed = [self.job.folder / line.partition(" ")[2] for line in self._closing_lines()[:-1]]
        return interruption(self.job, own, self.last_state, listed)

    def intervention(self, state: str | None) -> Exit | None:
        """How Slurm ended the job, if it did. Its log tells a limit from a plain cancellation."""
        log = ""
        with contextlib.suppress(OSError):
            log = (self.job.folder / LOG).read_text(errors="replace")
        for name, (_, _, sign) in INTERVENTIONS.items():
            if name == state or (sign and re.search(sign, log)):
                return ended_as(self.job, name)
        return None

    def _closing_lines(self) -> list[str]:
        """The size and name of each file, and then how the script ended. Empty until it has."""
        try:
            os.listdir(self._over.parent)  # noqa: PTH208  NFS remembers that a file was missing until its folder is read
            return self._over.read_text(errors="surrogateescape").splitlines()
        except OSError:
            return []

    def _has_arrived(self, line: str) -> bool:
        size, _, name = line.partition(" ")
        if not size.isdigit() or not name.startswith("./"):  # the rest of a name that holds a line break
            return True
        try:
            with Path(self.job.folder, name).open("rb") as file:  # opening makes NFS ask the server
                return os.fstat(file.fileno()).st_size >= int(size)
        except OSError as error:
            return not isinstance(error, FileNotFoundError)
