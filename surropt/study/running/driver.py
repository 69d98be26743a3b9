"""The one loop: propose, launch, collect, check."""

from __future__ import annotations

import contextlib
import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator

from surropt.config.spec import Spec
from surropt.convergence.base import Progress
from surropt.convergence.budgets import Budget
from surropt.core.errors import PluginError, StudyError
from surropt.core.region import is_used_up
from surropt.store.folder import FolderMoved
from surropt.store.records import FAILURES, TOLERANCE, Evaluation, Run
from surropt.study.exchange.checks import Checks
from surropt.study.ledger import Ledger
from surropt.study.planning.budget import runs_left
from surropt.study.planning.given import GIVEN
from surropt.study.planning.planner import Planner
from surropt.study.running.interrupts import Interrupts, Stop
from surropt.study.running.outage import OutageWatch
from surropt.study.running.pools import Pools, PoolsAfterMove
from surropt.study.running.runner import Runner
from surropt.study.writer import Writer

log = logging.getLogger("surropt")
Watcher = Callable[[Ledger], None]
Serve = Callable[[bool], bool]  # see `relay.Server.serve`
_USED_UP = "the design space is used up: every allowed design has been run"
_NONE_FOUND = "no further design was found that meets the input constraints, although there may be some"
_PULSE = 0.1  # seconds between looks at the clock, the inbox and requests to stop


def stop_reason(spec: Spec, ledger: Ledger, seconds: float | None = None) -> str | None:
    """The first convergence rule that holds. With statistics, it journals the answer if a rule needs that."""
    nominal = spec.problem.nominal
    if not nominal or all(isinstance(stopper, Budget) for stopper in spec.stoppers):
        return _first_reason(spec, ledger.progress(seconds))
    from surropt.study.statistical.progress import note_answer, with_estimates

    def judged() -> str | None:
        return _first_reason(spec, with_estimates(ledger, ledger.progress(seconds)))

    if not nominal.objectives:
        return judged()
    is_fresh = note_answer(spec, ledger)
    reason = judged()
    # A stop must rest on the answer that the user gets, which also depends on the runs that are under way.
    return judged() if reason and not is_fresh and note_answer(spec, ledger, again=True) else reason


def _first_reason(spec: Spec, progress: Progress) -> str | None:
    return next(filter(None, (stopper.reason(progress) for stopper in spec.stoppers)), None)


def why_no_design(ledger: Ledger) -> str:
    """The reason to give when the planner finds no further design."""
    return _USED_UP if is_used_up(ledger.problem.space, ledger.known(ledger.problem.top)) else _NONE_FOUND


class Driver:
    """Keeps `workers` jobs running until a convergence rule holds or someone stops the study."""

    def __init__(
        self,
        spec: Spec,
        ledger: Writer,
        workers: int,
        serve: Serve,
        watcher: Watcher | None = None,
        on_sigterm: str = "cancel",
    ) -> None:
        self._spec = spec
        self._ledger = ledger
        self._workers = workers
        self._serve = serve
        self._watcher = watcher
        self._planner = Planner(spec, ledger)
        self._checks = Checks(spec, ledger)
        self._interrupts = Interrupts(ledger.folder, on_sigterm)
        self._epoch = time.monotonic() - ledger.history.seconds
        self._reason: str | None = None
        self._judged = (0, 0)  # the runs that were finished and running when the rules were last asked
        self._draining = False

    def drive(self) -> None:
        """Runs until a rule holds or someone stops it, and records why. Raises `StudyError` if it cannot go on."""
        pools = PoolsAfterMove(self._spec, self._ledger)
        with self._interrupts.listening(), contextlib.closing(pools), self._minding_moves(pools):
            self._drive(pools)

    def _drive(self, pools: Pools) -> None:
        runner = Runner(self._spec, self._ledger, pools, concurrent=self._workers > 1)
        outages = OutageWatch(self._spec, self._ledger, runner)
        self._open()
        runner.repeat_declared_trouble()
        outages.repeat_suspects()
        runner.attach()
        if runner.active:
            log.info("Picking up %d run(s) that were under way", len(runner.active))
        try:
            stop = self._loop(runner, outages)
        except PluginError as error:
            with contextlib.suppress(PluginError):
                runner.collect(0)  # not every executor can report an ended job to the next driver
            self._ledger.record({"event": "stopped", "reason": str(error).split("\n")[0], "complete": False})
            raise
        outages.conclude()
        self._conclude(runner, stop)

    def _open(self) -> None:
        self._ledger.record({"event": "opened", "driving": True, "folder": str(self._ledger.folder.path)})

    @contextlib.contextmanager
    def _minding_moves(self, pools: Pools) -> Iterator[None]:
        """Turns an error into `FolderMoved` if the study's folder has moved, since a move can cause any error."""
        try:
            yield
        except Exception:
            try:
                self._ledger.anchor.check()
            except FolderMoved as moved:
                with contextlib.suppress(OSError, StudyError):
                    reason = "its folder was moved while it ran"
                    stopped = {"event": "stopped", "reason": reason, "complete": False, "moved": True}
                    self._ledger.record_after_move(stopped)
                    if self._ledger.anchor.is_deleted():
                        pools.cancel()  # nothing could ever find these jobs again
                raise moved from None
            raise

    def _loop(self, runner: Runner, outages: OutageWatch) -> Stop:
        while True:
            self._ledger.anchor.check()
            stop = self._interrupts.level()
            if self._serve(not stop and not runner.obstacle):
                # Results may have come or gone, and the planner remembers which were imported.
                self._reason, self._planner = None, Planner(self._spec, self._ledger)
            if self._watcher:
                self._watcher(self._ledger)
            if stop is Stop.CANCEL:
                runner.cancel()
            if stop > Stop.DRAIN:
                return stop
            if not stop and len(runner.active) < self._workers:
                outages.look()
            ending = bool(stop or runner.obstacle)
            paused = runner.backing_off or outages.holding
            job = None if ending or paused else self._next_job(self._workers - len(runner.active))
            if job and self._interrupts.level():
                continue  # the request came while the design was being chosen
            if job:
                runner.launch(job)
            elif not runner.active and ending:
                return stop
            elif not runner.active and not paused:
                if not outages.look(at_end=True):  # the last failures may still call for a control
                    return stop
            elif ending and not self._draining:
                self._draining = True
                log.info(
                    "Stopping: waiting for %d running. Press Ctrl-C %s to end them now.",
                    len(runner.active),
                    "again" if stop else "twice",
                )
            try:
                runner.collect(0 if job else _PULSE)
            except KeyboardInterrupt:  # from a function that runs in this process
                self._interrupts.cancel("Ctrl-C")

    def _next_job(self, free: int) -> Evaluation | None:
        """Of the next design's load cases, the one that has failed most often: its failure spares the others."""
        if not (run := self._next_run(free)):
            return None
        if len(jobs := run.jobs_to_start()) == 1:
            return jobs[0]
        failures: Counter[str] = Counter()
        for other in self._ledger.history.finished:
            if other.status in FAILURES:
                failures.update(case for case, job in other.evaluations.items() if job.outcome in FAILURES)
        return max(jobs, key=lambda job: failures[job.load_case])

    def _next_run(self, free: int) -> Run | None:
        """A waiting run that is due, or else a new one. `free` is the number of idle workers."""
        if free <= 0:
            return None
        while self._checks.advance():
            self._reason, self._planner = None, Planner(self._spec, self._ledger)
        history = self._ledger.history
        state = len(history.finished), history.counts["running"]
        # A result stays, but the runs that were still under way may overturn an estimate.
        if not self._reason or (history.estimates and state != self._judged):
            self._judged = state
            self._reason = stop_reason(self._spec, self._ledger, time.monotonic() - self._epoch)
        jobs_per_run = max(len(self._spec.problem.cases), 1)
        wanted = runs_left(self._spec, self._ledger, math.ceil(free / jobs_per_run))
        unfinished = [run for run in history.waiting.values() if run.jobs_to_start()]
        for run in sorted(unfinished, key=lambda run: (not run.is_begun, run.id)):
            if self._is_due(run, has_budget=wanted > 0):
                return run
        if self._reason or wanted <= 0:
            return None
        planned = self._planner.next_run(wanted)
        self._reason = None if planned else why_no_design(self._ledger)
        return planned

    def _is_due(self, run: Run, has_budget: bool) -> bool:
        """Whether a waiting run is to be started before any new design."""
        if run.origin == TOLERANCE:  # `surropt tolerance` completes its own runs, unless the user asks for one
            return run.requested
        search_goes_on = has_budget and self._reason in (None, _USED_UP, _NONE_FOUND)
        return (run.is_begun or run.requested or search_goes_on) and self._ledger.can_run(run)

    def _conclude(self, runner: Runner, stop: Stop) -> None:
        """Records why the study stopped."""
        if runner.obstacle:
            self._ledger.record({"event": "stopped", "reason": runner.obstacle.split("\n")[0], "complete": False})
            raise StudyError(runner.obstacle)
        if stop:
            reason = f"interrupted by {self._interrupts.source}"
        else:
            reason = self._reason or "the rest of the budget is out with 'ask', waiting for 'tell'"
            if left := sum(plan.origin == GIVEN for plan in self._ledger.history.queue):
                log.warning("%d design(s) from sampling.designs were not run: %s", left, reason)
        self._ledger.record({"event": "stopped", "reason": reason, "complete": not stop})
