"""Messages for people. They go to stderr, so that stdout holds only data."""

from __future__ import annotations

import contextlib
import logging
import os
import sys

INTERRUPTED = 130  # the exit code by which shells report Ctrl-C


def say(text: str) -> None:
    try:
        print(text, file=sys.stderr, flush=True)
    except OSError:  # a lost terminal must not stop a study
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warns = record.levelno >= logging.WARNING and record.name == "surropt"
        say(f"{'warning: ' if warns else ''}{record.getMessage()}")


def show_messages() -> None:
    logger = logging.getLogger("surropt")
    logger.handlers = [_Handler()]
    logger.setLevel(logging.INFO)
