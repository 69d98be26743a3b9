"""A local job's heartbeat, and watching by it a job that was started on another host."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path

from surropt.core.numbers import format_duration
from surropt.core.system import heartbeat
from surropt.execution.base import Exit, Job
from surropt.execution.processes import GRACE
from surropt.execution.script import PRIVATE, read_exit

_ENDED = b"ended\n"

# The wrapper runs this before the job's script; $1 is the token. A child of it counts the beats into a file, and
# ends the job when a driver on another host asks for that. The traps see the child and its `sleep` out before the
# wrapper goes. A killed wrapper that nobody has reaped still answers `kill -0`, but has no working directory.
HEARTBEAT = f"""\
(
    trap 'kill -KILL $!; wait; exit' TERM
    beats=0
    while kill -0 $$ && {{ [ -e /proc/$$/cwd ] || [ ! -e /proc/self/cwd ]; }}; do
        [ ! -e "{PRIVATE}/$1.exit" ] || exit  # in case surropt was started with TERM ignored
        if [ -e "{PRIVATE}/$1.end" ]; then
            trap '' TERM
            kill -KILL $$; kill -TERM 0; sleep {GRACE:.0f}
            echo ended >"{PRIVATE}/$1.beat"
            kill -KILL 0
        fi
        [ $beats = 0 ] || echo $beats >"{PRIVATE}/$1.beat"
        sleep {heartbeat.BEAT} & wait $!
        [ $? != 127 ] || exit
        beats=$((beats + 1))
    done
) >/dev/null &
surropt_heart=$!
trap 'kill $surropt_heart; kill -CONT $surropt_heart; wait $surropt_heart' EXIT
"""


class JobElsewhere:
    """No signal reaches it, so all goes through its folder. `started` is by the file system's clock."""

    def __init__(self, job: Job, host: str, started: float) -> None:
        self.job = job
        self._host = host
        self._started = started
        self._pulse = heartbeat.Pulse(self._read_beat())
        self._seconds = 0.0
        self.verdict: Exit | None = None  # set once the job has been asked to end

    def end(self, verdict: Exit) -> None:
        self.verdict = self.verdict or verdict
        self._ask_to_end()

    def outcome(self) -> Exit | None:
        """None while it runs."""
        beat = self._read_beat()
        self._pulse.observe(beat)
        if finished := read_exit(self.job, self._started):
            return finished
        if beat == _ENDED or self._pulse.has_stopped:
            self._ask_to_end()  # if it is only suspended, it must not go on beside its repeat
            return self.verdict or Exit(self.job.token, "lost", f"its heartbeat on {self._host} has stopped")
        with contextlib.suppress(ValueError):  # caught while it was being written
            self._seconds = int(beat) * heartbeat.BEAT  # beats leave out time asleep
        if self.verdict is None and self.job.timeout is not None and self._seconds >= self.job.timeout:
            reason = f"timed out after {format_duration(self.job.timeout)}"
            self.end(Exit(self.job.token, "timeout", reason, self._seconds))
        return None

    def _ask_to_end(self) -> None:
        with contextlib.suppress(OSError):
            self._file("end").touch()

    def _read_beat(self) -> bytes:
        try:
            os.scandir(self.job.folder / PRIVATE).close()  # or NFS remembers for a while that a name was missing
            return self._file("beat").read_bytes()
        except OSError:
            return b""

    def _file(self, kind: str) -> Path:
        return self.job.folder / PRIVATE / f"{self.job.token}.{kind}"
