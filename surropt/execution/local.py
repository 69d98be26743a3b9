"""Runs on this machine, each in a process session of its own so that it outlives the driver."""

from __future__ import annotations

import contextlib
import logging
import math
import os
import resource
import selectors
import signal
import socket
import subprocess
import time
import warnings
from dataclasses import dataclass, replace

import psutil
from pydantic import Field

from surropt.core.methods.options import Method
from surropt.core.numbers import format_duration
from surropt.execution.base import Command, Exit, Handle, Job
from surropt.execution.elsewhere import JobElsewhere
from surropt.execution.environment import carried
from surropt.execution.processes import Census, Ending, Tree, is_alive
from surropt.execution.script import exit_file, in_environment_of, read_exit, signal_name, write_script
from surropt.execution.timing import AwakeClock, Countdown
from surropt.execution.wrapper import Start, find_wrapper, launch, mark_of, read_start

log = logging.getLogger("surropt")
_POLL = 0.05  # seconds between looks at a job that has no descriptor to wait on
_ENDING_POLL = 0.01  # shorter, since processes that have been told to end mostly do so at once
_ELSEWHERE_POLL = 0.25  # each look at a job on another host goes to the file server
_CANCEL_PATIENCE = 30.0  # seconds for the `cancel` command, so that one that hangs cannot stall the study
_LONGEST_SLEEP = 3600.0  # seconds; the pause when no job needs polling, as the end of any job cuts it short


class LocalExecutor(Method):
    """Runs commands on this machine. They go on if surropt is killed, and are found again."""

    cancel: str | None = Field(
        None,
        description="A shell command run in a run's folder when it is ended early, for what signals cannot "
        "reach: a container, or a job on another machine. It gets the run's environment.",
    )

    def open(self) -> LocalPool:
        return LocalPool(self.cancel)


@dataclass
class _Watch:
    """One job being watched.

    child: its wrapper, if this driver started it. adopted: its wrapper, if an earlier driver did.
    alarm: a descriptor that becomes readable when the wrapper ends.
    verdict: what to report once `ending` is over, unless the job left an exit file.
    """

    job: Job
    mark: str
    start: Start
    child: subprocess.Popen[bytes] | None = None
    adopted: psutil.Process | None = None
    alarm: int | None = None
    countdown: Countdown | None = None
    ending: Ending | None = None
    verdict: Exit | None = None

    def is_running(self) -> bool:
        if self.child is not None:
            return self.child.poll() is None
        return self.adopted is not None and is_alive(self.adopted)

    def age(self) -> float:
        return self.start.age()

    def own_exit(self) -> Exit | None:
        finished = read_exit(self.job, self.start.stamped)
        if finished is None or finished.seconds is None or self.child is None:
            return finished
        # The files' times include a laptop's sleep, and any step of the wall clock.
        return replace(finished, seconds=min(finished.seconds, self.age()))


class LocalPool:
    def __init__(self, cancel_command: str | None = None) -> None:
        self._cancel_command = cancel_command
        self._watches: dict[str, _Watch] = {}
        self._elsewhere: list[JobElsewhere] = []
        self._next_look_elsewhere = 0.0
        self._exits: list[Exit] = []
        self._selector = selectors.DefaultSelector()
        self._clock: AwakeClock | None = None
        open_files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        self._most_alarms = math.inf if open_files == resource.RLIM_INFINITY else open_files // 2

    def submit(self, job: Job, command: Command) -> Handle:
        write_script(job.folder, command)
        mark = mark_of(job)
        child, start = launch(job, mark)
        watch = self._add(_Watch(job, mark, start, child=child))
        assert child.stdout is not None
        with child.stdout:
            self._set_alarm(watch, os.dup(child.stdout.fileno()))
        return {"pid": start.pid, "host": start.host}

    def attach(self, job: Job, handle: Handle | None) -> None:
        start = read_start(job)
        if start is None:
            self._exits.append(read_exit(job) or Exit(job.token, "lost", "it was never started"))
            return
        wrapper = find_wrapper(job, start.pid)
        if wrapper is None and start.host != socket.gethostname():
            if read_exit(job) is None:
                log.info("The run in %s was started on %s. Waiting while its heartbeat goes on", job.folder, start.host)
            self._elsewhere.append(JobElsewhere(job, start.host, start.stamped))
            return
        watch = self._add(_Watch(job, mark_of(job), start, adopted=wrapper))
        if watch.adopted is None:
            self._clear_up(watch, Census(), Exit(job.token, "lost", "it ended while surropt was not running"))
        elif open_pidfd := getattr(os, "pidfd_open", None):
            with contextlib.suppress(OSError):
                self._set_alarm(watch, open_pidfd(start.pid))
            if not watch.is_running():  # the descriptor may be that of a successor to its pid
                self._drop_alarm(watch)

    def wait(self, seconds: float) -> list[Exit]:
        until = time.monotonic() + seconds
        self._look(0.0)
        while not self._exits and (left := until - time.monotonic()) > 0:
            self._look(min(left, self._time_to_next_look()))
        exits, self._exits = self._exits, []
        return exits

    def cancel(self) -> list[Exit]:
        self._look(0.0)
        census = Census()
        for watch in self._watches.values():
            if watch.ending is None:
                self._end(watch, census, Exit(watch.job.token, "lost", "it was stopped", watch.age()))
        for elsewhere in self._elsewhere:
            elsewhere.end(Exit(elsewhere.job.token, "lost", "it was stopped"))
        while self._watches or self._elsewhere:
            self._look(self._time_to_next_look())
        return self.wait(0.0)

    def close(self) -> None:
        # Half-ended trees are seen out, or what ignored TERM would be left behind.
        while any(watch.ending for watch in self._watches.values()):
            self._look(_ENDING_POLL)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ResourceWarning)  # the children are meant to run on
            while self._watches:
                self._drop_alarm(self._watches.popitem()[1])
        self._selector.close()
        if self._clock is not None:
            self._clock.close()

    def _add(self, watch: _Watch) -> _Watch:
        if watch.job.timeout is not None:
            self._clock = self._clock or AwakeClock()
            picked_up = watch.child is None
            watch.countdown = Countdown(watch.job, watch.job.timeout, watch.start, self._clock, picked_up)
        self._watches[watch.job.token] = watch
        return watch

    def _set_alarm(self, watch: _Watch, descriptor: int) -> None:
        if len(self._selector.get_map()) >= self._most_alarms:
            os.close(descriptor)
        else:
            self._selector.register(descriptor, selectors.EVENT_READ, watch)
            watch.alarm = descriptor

    def _drop_alarm(self, watch: _Watch) -> None:
        if watch.alarm is not None:
            self._selector.unregister(watch.alarm)
            os.close(watch.alarm)
            watch.alarm = None

    def _time_to_next_look(self) -> float:
        pause = _ELSEWHERE_POLL if self._elsewhere else _LONGEST_SLEEP
        for watch in self._watches.values():
            if watch.ending is not None:
                pause = min(pause, _ENDING_POLL if watch.ending.survivors else 0.0)
                continue
            if watch.alarm is None:
                pause = min(pause, _POLL)
            if watch.countdown is not None:
                pause = min(pause, watch.countdown.time_to_next_sample())
        return max(0.0, pause)

    def _look(self, pause: float) -> None:
        """Sleeps until a wrapper ends or `pause` is over, and moves every job on as far as it can go."""
        ended = [key.data for key, _ in self._selector.select(pause)]
        watches = list(self._watches.values())
        ended += [w for w in watches if w.ending is None and w.alarm is None and not w.is_running()]
        for watch in ended:
            if watch.child is not None:
                watch.child.wait()
        census = Census()
        for watch in ended:
            self._clear_up(watch, census, _vanished(watch))
        for watch in watches:
            if watch.ending is None and watch.countdown is not None and watch.countdown.has_run_out():
                reason = f"timed out after {format_duration(watch.job.timeout or 0.0)}"
                self._end(watch, census, Exit(watch.job.token, "timeout", reason, watch.countdown.used))
        endings = [(watch, watch.ending) for watch in watches if watch.ending is not None]
        for _, ending in endings:
            ending.notice_deaths()
        census = Census()  # taken after those deaths, so that it shows whatever the dead had started
        for watch, ending in endings:
            if ending.advance(census):
                self._report(watch)
        self._look_elsewhere()

    def _look_elsewhere(self) -> None:
        if not self._elsewhere or time.monotonic() < self._next_look_elsewhere:
            return
        self._next_look_elsewhere = time.monotonic() + _ELSEWHERE_POLL
        for elsewhere in list(self._elsewhere):
            if outcome := elsewhere.outcome():
                if outcome is elsewhere.verdict:
                    self._run_cancel_command(elsewhere.job)
                self._elsewhere.remove(elsewhere)
                self._exits.append(outcome)

    def _clear_up(self, watch: _Watch, census: Census, otherwise: Exit) -> None:
        """Deals with a job whose wrapper is gone: only now is the lack of an exit file final."""
        self._drop_alarm(watch)
        finished, session = watch.own_exit(), watch.start.pid
        in_session = census.by_session.get(session, ())
        # Our own child held the session's number until this instant. For any other, a marked member is the proof.
        ours = watch.child is not None or (in_session and set(in_session) & set(census.by_mark.get(watch.mark, ())))
        whole = finished is None or finished.kind == "killed"
        watch.verdict = finished or otherwise
        watch.ending = Ending(Tree(watch.mark, session if ours else None, whole), census)

    def _end(self, watch: _Watch, census: Census, verdict: Exit) -> None:
        if not watch.is_running():
            self._clear_up(watch, Census(), _vanished(watch))
            return
        self._drop_alarm(watch)
        wrapper = watch.adopted
        with contextlib.suppress(psutil.Error):
            wrapper = wrapper or psutil.Process(watch.start.pid)
        watch.verdict = verdict
        watch.ending = Ending(Tree(watch.mark, watch.start.pid, whole=True), census, wrapper)
        self._run_cancel_command(watch.job)

    def _run_cancel_command(self, job: Job) -> None:
        """Only once the wrapper is dead, so that it cannot take the solver's end for a failure."""
        if not self._cancel_command:
            return
        words, quiet = in_environment_of(job, self._cancel_command), subprocess.DEVNULL
        with (
            contextlib.suppress(OSError),
            subprocess.Popen(
                words, cwd=job.folder, env=carried(os.environ), stdin=quiet, stdout=quiet, start_new_session=True
            ) as child,
        ):
            try:
                trouble = f"gave exit code {code}" if (code := child.wait(_CANCEL_PATIENCE)) else None
            except subprocess.TimeoutExpired:
                os.killpg(child.pid, signal.SIGKILL)
                trouble = f"did not end within {format_duration(_CANCEL_PATIENCE)}"
            if trouble:
                log.warning("the 'cancel' command %s in %s, so the solver may still be running", trouble, job.folder)

    def _report(self, watch: _Watch) -> None:
        assert watch.verdict is not None and watch.ending is not None
        outcome = watch.verdict
        if outcome.kind in ("timeout", "lost"):  # it may have finished in the instant before it was ended
            outcome = watch.own_exit() or outcome
        if watch.ending.survivors and outcome.kind != "done":
            pids = ", ".join(str(process.pid) for process in watch.ending.survivors[:5])
            outcome = replace(outcome, reason=f"{outcome.reason}; process {pids} could not be ended")
        if watch.child is not None:
            watch.child.poll()
        self._exits.append(outcome)
        del self._watches[watch.job.token]


def _vanished(watch: _Watch) -> Exit:
    """The verdict on a wrapper that ended under our eyes, should it have left no exit file."""
    code = watch.child.returncode if watch.child is not None else None
    if code is not None and code < 0:
        return Exit(watch.job.token, "killed", f"killed by {signal_name(-code)}", watch.age())
    if code is not None and exit_file(watch.job).exists():
        return Exit(watch.job.token, "lost", "its exit code could not be saved; is the disk full?", watch.age())
    return Exit(watch.job.token, "killed", "it ended without leaving an exit code", watch.age())
