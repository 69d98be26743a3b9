"""A live progress bar on a terminal. Anywhere else, the logger's one line per run is the progress."""

from __future__ import annotations

import contextlib
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from surropt.cli.messages import say
from surropt.config.spec import Spec
from surropt.convergence.max_time import MaxTime
from surropt.core.numbers import USUAL_DIGITS, format_duration, format_value
from surropt.study.ledger import Ledger
from surropt.study.reporting.digits import study_digits
from surropt.study.running.driver import Watcher


@contextlib.contextmanager
def watching(spec: Spec) -> Iterator[Watcher | None]:
    if not _on_terminal():
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(bar_width=20), progress.TextColumn("{task.description}", markup=False))
    bar = progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    runs = logging.getLogger("surropt.runs")
    runs.setLevel(logging.WARNING)  # failures still get a line above the bar
    bar.start()
    try:
        yield _Bar(spec, bar)
    finally:
        runs.setLevel(logging.NOTSET)
        with contextlib.suppress(OSError):  # the terminal may be gone
            bar.stop()


@contextlib.contextmanager
def counting(what: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the number done. In a log it writes a line at every tenth."""
    if total and _on_terminal():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(f"{total:,} {what}", total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    shown = {0}

    def advance(done: int) -> None:
        if total and (tenth := 10 * done // total) not in shown:
            shown.add(tenth)
            say(f"{done:,} of {total:,} {what}")

    yield advance


def _on_terminal() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


class _Bar:
    def __init__(self, spec: Spec, bar: Any) -> None:
        self._spec = spec
        self._bar = bar
        self._task = bar.add_task("starting", total=spec.max_cost or spec.budget)
        self._start: tuple[float, float, float] | None = None
        self._best = (-1, "")

    def __call__(self, ledger: Ledger) -> None:
        history, budget = ledger.history, self._spec.budget
        if self._best[0] != len(history.finished):
            self._best = (len(history.finished), self._best_so_far(ledger))
        failed = history.counts["failed"] + history.counts["timeout"]
        done = f"{history.evaluations}/{budget}" if budget else f"{history.evaluations} runs"
        spent = self._spent(ledger)
        done += f", cost {spent:g}/{self._spec.max_cost:g}" if self._spec.max_cost else ""
        parts = [done, self._best[1], f"{history.counts['running']} running", f"{failed} failed", self._left(ledger)]
        self._bar.update(self._task, completed=spent, description=" · ".join(filter(None, parts)))

    def _spent(self, ledger: Ledger) -> float:
        return ledger.cost() if self._spec.max_cost else ledger.history.evaluations

    def _best_so_far(self, ledger: Ledger) -> str:
        if not ledger.problem.objectives:
            return ""  # no single run is the answer
        if not (front := ledger.front()):
            return "none feasible"
        if len(ledger.problem.objectives) > 1:
            return f"front of {len(front)}"
        name = ledger.problem.objectives[0].name
        digits = study_digits(ledger).get(name, USUAL_DIGITS)
        return f"best {name} {format_value(ledger.assess(front[0]).values[name], digits)}"

    def _left(self, ledger: Ledger) -> str:
        spent, total = self._spent(ledger), self._spec.max_cost or self._spec.budget
        self._start = self._start or (time.monotonic(), spent, ledger.history.seconds)
        began, done_before, seconds_before = self._start
        elapsed = time.monotonic() - began
        estimates = [r.duration - seconds_before - elapsed for r in self._spec.stoppers if isinstance(r, MaxTime)]
        if total and (done := spent - done_before) > 0:
            estimates.append(elapsed / done * (total - spent))
        return f"{format_duration(max(1, round(min(estimates))))} left" if estimates else ""
