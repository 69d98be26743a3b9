"""The executor Protocols, and the jobs that pass through them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol

Handle = dict[str, Any]  # JSON values that identify a started job, such as a process or batch id


@dataclass(frozen=True)
class Command:
    """Shell steps to run in a run's folder, in order, until one exits with a code that is not ok."""

    steps: tuple[str, ...]
    env: Mapping[str, str] = field(default_factory=dict)
    ok_exit_codes: tuple[int, ...] = (0,)


@dataclass(frozen=True)
class Job:
    """One attempt at one run. `token` is unique, and is journalled before the job is submitted."""

    token: str
    folder: Path
    timeout: float | None = None


@dataclass(frozen=True)
class Exit:
    """How a job ended.

    done: every step exited with an ok code.
    failed, timeout: the design's fault.
    unstartable: the command was not found or cannot be executed.
    killed: ended from outside while being watched. Repeated once, since the design may be the cause.
    overtime: ended by a batch system's time limit. Repeated once too, and then recorded as a timeout.
    lost: the machine's fault. Always repeated.
    """

    token: str
    kind: Literal["done", "failed", "timeout", "unstartable", "killed", "overtime", "lost"]
    reason: str = ""
    seconds: float | None = None


class Pool(Protocol):
    """The jobs that one driver watches. Each submitted or attached job is reported by `wait` exactly once.

    It may also be `SubmitsLate`.
    A handle's key `blocked` says why its job cannot start until somebody acts; `status` shows it.
    """

    def submit(self, job: Job, command: Command) -> Handle:
        """Starts a job that writes `stdout.log` and `stderr.log` in its folder."""

    def attach(self, job: Job, handle: Handle | None) -> None:
        """Watches a job of an earlier driver. `handle` is None if that driver died while submitting."""

    def wait(self, seconds: float) -> list[Exit]:
        """The jobs that have ended, waiting at most `seconds` for the first."""

    def cancel(self) -> list[Exit]:
        """Ends every job. Those that had finished are reported as such, and the rest as lost."""

    def close(self) -> None:
        """Stops watching. Jobs go on if they can."""


class Executor(Protocol):
    def open(self) -> Pool: ...


class SubmitsLate(Protocol):
    """A pool that submits some jobs after `submit` has returned."""

    def late_handles(self) -> dict[str, Handle]:
        """The handles that are new since the last call, by token, for the journal."""
