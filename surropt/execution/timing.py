"""How much of its `timeout` a job has used. Time asleep does not count, and the wall clock plays no part."""

from __future__ import annotations

import contextlib
import logging
import threading
import time
from pathlib import Path

import psutil

from surropt.core.system.atomic import replace_text
from surropt.execution.base import Job
from surropt.execution.script import PRIVATE
from surropt.execution.wrapper import Start

log = logging.getLogger("surropt")
_TICK = 0.1  # seconds; a shorter tick measures sleep more exactly, and wakes the thread more often
_LONGEST_TICK = 0.25  # a busy machine may delay a tick this long; the rest of a longer gap was sleep
# A job's state is sampled this often within its timeout, so a suspension costs it about 2% at most.
_SAMPLES = 50
_SHORTEST_INTERVAL = 0.05  # seconds between two samples; each asks the system about the process
_LONGEST_INTERVAL = 5.0  # so that a suspension is noticed soon under a long timeout too
_SLEEP_WORTH_SAVING = 0.5  # seconds; less is not worth writing a file for


class AwakeClock:
    """Counts the seconds in which this process could run.

    SIGSTOP, a frozen container and a paused virtual machine leave `time.monotonic` running. They show as a gap
    between ticks. A thread does the ticking, so that a long model fit is not taken for such a gap.
    """

    def __init__(self) -> None:
        self._seconds = 0.0
        self._last_tick = time.monotonic()
        self._lock = threading.Lock()
        self._closed = threading.Event()
        threading.Thread(target=self._tick_until_closed, name="surropt-clock", daemon=True).start()

    def now(self) -> float:
        with self._lock:
            tick = time.monotonic()
            self._seconds += min(max(tick - self._last_tick, 0.0), _LONGEST_TICK)
            self._last_tick = tick
            return self._seconds

    def close(self) -> None:
        self._closed.set()

    def _tick_until_closed(self) -> None:
        while not self._closed.wait(_TICK):
            self.now()


class Countdown:
    """One job's timeout. It stands still while the driver or the job's wrapper is suspended.

    A solver that stops only itself leaves the wrapper awake, and so counts as hanging.
    The time asleep is saved in the run's folder for a driver that picks the job up later.
    """

    def __init__(self, job: Job, timeout: float, start: Start, clock: AwakeClock, picked_up: bool) -> None:
        self._job = job
        self._timeout = timeout
        self._start = start
        self._clock = clock
        self._interval = min(max(timeout / _SAMPLES, _SHORTEST_INTERVAL), _LONGEST_INTERVAL)
        self._sampled_at = clock.now()
        self._saved_sleep = self._read_sleep()
        self._warned = False
        self.used = 0.0
        # Nobody saw when a job that is suspended now fell asleep, so it gets the benefit of the doubt.
        if picked_up and not self._is_suspended():
            self.used = max(0.0, start.age() - self._saved_sleep)

    def time_to_next_sample(self) -> float:
        step = min(self._interval, max(self._timeout - self.used, _SHORTEST_INTERVAL))
        return self._sampled_at + step - self._clock.now()

    def has_run_out(self) -> bool:
        if self.time_to_next_sample() <= 0:
            self._sample()
        return self.used >= self._timeout

    def _sample(self) -> None:
        now = self._clock.now()
        if not self._is_suspended():
            self.used += now - self._sampled_at
        elif not self._warned:
            log.warning("the run in %s is suspended; its timeout waits until it goes on", self._job.folder)
            self._warned = True
        self._sampled_at = now
        asleep = self._start.age() - self.used
        if asleep > self._saved_sleep + _SLEEP_WORTH_SAVING:
            self._saved_sleep = asleep
            with contextlib.suppress(OSError):
                replace_text(self._sleep_file(), f"{asleep}\n")

    def _is_suspended(self) -> bool:
        try:
            wrapper = psutil.Process(self._start.pid)
            # A shell caught in vfork cannot stop: it waits in the kernel for its stopped child.
            processes = wrapper.children() if wrapper.status() == psutil.STATUS_DISK_SLEEP else [wrapper]
            return any(process.status() == psutil.STATUS_STOPPED for process in processes)
        except psutil.Error:
            return False

    def _read_sleep(self) -> float:
        try:
            return float(self._sleep_file().read_bytes())
        except (OSError, ValueError):
            return 0.0

    def _sleep_file(self) -> Path:
        return self._job.folder / PRIVATE / f"{self._job.token}.asleep"
