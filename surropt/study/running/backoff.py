"""`retry_on`: failures that the user has declared to be the machine's, and the wait before the next try."""

from __future__ import annotations

import re
import time
from collections.abc import Sequence
from pathlib import Path

from surropt.evaluation.reading.logs import printable
from surropt.execution.script import STDERR, STDOUT
from surropt.study.running.reasons import QUOTED_WIDTH, kind_of, tail_lines

_MOST_DOUBLINGS = 4  # with the default of a minute, a licence that comes back is noticed within 16
MOST_WAITS = 100  # in a row: about a day with the default, after which someone should look


def matching_line(patterns: Sequence[str], reason: str, folder: Path, good_folder: Path | None) -> str | None:
    """A line of the logs, or the reason, that matches. Lines that a good run prints too are banners, not errors."""
    if not patterns:
        return None
    banners = {kind_of(line) for line in _log_lines(good_folder)} if good_folder else set()
    lines = [line for line in _log_lines(folder) if kind_of(line) not in banners]
    matches = (line for line in (*lines, reason) if any(re.search(pattern, line) for pattern in patterns))
    return next((printable(line, QUOTED_WIDTH) for line in matches), None)


def _log_lines(folder: Path) -> list[str]:
    return [*tail_lines(folder / STDERR), *tail_lines(folder / STDOUT)]


class Backoff:
    """Holds back every launch for a time that doubles while the trouble lasts."""

    def __init__(self) -> None:
        self.waits = 0
        self._until = 0.0

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._until - time.monotonic())

    def hold(self, first_wait: float) -> None:
        """Jobs that fail side by side share one wait."""
        if not self.seconds_left:
            self._until = time.monotonic() + first_wait * 2 ** min(self.waits, _MOST_DOUBLINGS)
            self.waits += 1

    def release(self) -> None:
        """A run has succeeded: the trouble is over, or that run has freed a licence."""
        self.waits, self._until = 0, 0.0
