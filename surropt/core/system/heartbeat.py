"""Telling whether a process on another host lives, from a file that it keeps changing."""

from __future__ import annotations

import time

BEAT = 1  # seconds between two changes; whole, since POSIX `sleep` takes no fractions
SILENCE = 20.0  # seconds without a change that mean death; a busy file server rarely stalls so long


class Pulse:
    """Looks only for change, and times it here, so the two hosts' clocks need not agree."""

    def __init__(self, first_reading: object) -> None:
        self._reading = first_reading
        self._changed_at = time.monotonic()
        self.has_beaten = False
        self.silent_for = 0.0

    def observe(self, reading: object) -> None:
        now = time.monotonic()
        if reading != self._reading:
            self._reading, self._changed_at, self.has_beaten = reading, now, True
        self.silent_for = now - self._changed_at

    @property
    def has_stopped(self) -> bool:
        return self.silent_for > SILENCE
