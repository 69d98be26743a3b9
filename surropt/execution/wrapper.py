"""The shell that runs a job's script on this machine: starting it exactly once, and finding it again."""

from __future__ import annotations

import contextlib
import json
import os
import socket
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

from surropt.execution.base import Job
from surropt.execution.elsewhere import HEARTBEAT
from surropt.execution.environment import carried
from surropt.execution.processes import MARK, is_alive
from surropt.execution.script import PRIVATE, SCRIPT, SHELL

# If the driver dies before the pid file is written, `read` meets the end of the pipe and nothing runs.
_LAUNCH = f"read -r surropt_go || exit\n{HEARTBEAT}. ./{SCRIPT}"


@dataclass(frozen=True)
class Start:
    """What a pid file holds: the start by three clocks.

    started: by the wall clock. stamped: by the file system's clock, which on NFS is another one.
    monotonic: by the host's clock that nobody can set, and that stands still while a laptop sleeps.
    Older pid files lack it.
    """

    pid: int
    host: str
    started: float
    stamped: float
    monotonic: float | None = None

    def age(self) -> float:
        """Seconds since the start. It has a meaning only on the same host, and until that is restarted."""
        seconds = time.time() - self.started if self.monotonic is None else time.monotonic() - self.monotonic
        return max(0.0, seconds)


def mark_of(job: Job) -> str:
    """The token, tied to this very folder: a moved study keeps its processes, and a copy has none."""
    folder = job.folder.stat()
    return f"{job.token}@{folder.st_dev}:{folder.st_ino}"


def launch(job: Job, mark: str) -> tuple[subprocess.Popen[bytes], Start]:
    """Starts the script. Nothing is written to the child's stdout: it closes when the wrapper ends."""
    child = subprocess.Popen(
        [SHELL, "-c", _LAUNCH, SCRIPT, job.token],
        cwd=job.folder,
        env={**carried(os.environ), MARK: mark},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,
    )
    assert child.stdin is not None
    try:
        host, started, path = socket.gethostname(), time.time(), _pid_file(job)
        monotonic = time.monotonic()
        path.write_text(json.dumps({"pid": child.pid, "host": host, "started": started, "monotonic": monotonic}) + "\n")
        start = Start(child.pid, host, started, path.stat().st_mtime, monotonic)
    except BaseException:
        child.communicate()
        raise
    with child.stdin, contextlib.suppress(BrokenPipeError):  # killed already, which `wait` will report
        child.stdin.write(b"go\n")
    return child, start


def read_start(job: Job) -> Start | None:
    """None means that the job was never released, or that the machine went down as it was."""
    path = _pid_file(job)
    try:
        saved = json.loads(path.read_bytes())
        monotonic = float(saved["monotonic"]) if "monotonic" in saved else None
        return Start(int(saved["pid"]), str(saved["host"]), float(saved["started"]), path.stat().st_mtime, monotonic)
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return None


def find_wrapper(job: Job, pid: int) -> psutil.Process | None:
    """The process with this pid, if it is alive and runs this job in this folder."""
    with contextlib.suppress(psutil.Error, OSError, ValueError):
        process = psutil.Process(pid)
        if job.token in process.cmdline() and job.folder.samefile(process.cwd()) and is_alive(process):
            return process
    return None


def _pid_file(job: Job) -> Path:
    return job.folder / PRIVATE / f"{job.token}.pid"
