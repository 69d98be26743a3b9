"""Makes the control runs that `outage` asks for, and acts on its verdict."""

from __future__ import annotations

import logging
import time

from surropt.config.spec import Spec
from surropt.study.ledger import Ledger
from surropt.study.running import outage
from surropt.study.running.runner import Runner

log = logging.getLogger("surropt")
# New runs wait for a control only until it has clearly outlived the failures, so that workers do not idle for long.
_OUTLIVES = 3  # times the longest failed run
_START_SECONDS = 5.0  # on top of that, for the control to start


class OutageWatch:
    """Looks at the latest failures whenever they change, and starts a control or stops the study."""

    def __init__(self, spec: Spec, ledger: Ledger, runner: Runner) -> None:
        self._spec = spec
        self._ledger = ledger
        self._runner = runner
        self._seen: tuple[object, ...] = ()
        self._hold_until = 0.0

    @property
    def holding(self) -> bool:
        """Whether new runs should wait for a control's verdict."""
        return self._runner.controlling and time.monotonic() < self._hold_until

    def repeat_suspects(self) -> None:
        """On resuming: the user has had the chance to mend what stopped the study."""
        if isinstance(verdict := outage.diagnose(self._spec, self._ledger.history), outage.Stoppage):
            log.info("Repeating the %d runs whose failure stopped the study", len(verdict.failures))
            self._repeat(verdict, "mended")

    def look(self, at_end: bool = False) -> bool:
        """Starts a control or stops the study if the latest failures call for it, and says whether it did."""
        history = self._ledger.history
        state = (len(history.finished), history.revision, len(history.controls), self._runner.controlling, at_end)
        if self._runner.obstacle or state == self._seen:
            return False
        self._seen = state
        verdict = outage.diagnose(self._spec, history, at_end)
        if isinstance(verdict, outage.Stoppage):
            self._runner.obstacle = outage.describe(verdict, self._ledger)
        elif verdict and not self._runner.controlling:
            log.info("Running the design of %s again, to see whether the solver still works", verdict.model.label)
            longest = max(job.seconds or 0.0 for job in verdict.failures)
            self._hold_until = time.monotonic() + _START_SECONDS + _OUTLIVES * longest
            self._runner.launch_control(verdict.model, verdict.failures[-1].run)
        return verdict is not None

    def conclude(self) -> None:
        """Failures in a proven outage are no results: they cost no budget and teach the search nothing."""
        verdict = outage.diagnose(self._spec, self._ledger.history)
        if isinstance(verdict, outage.Stoppage) and verdict.controls:
            self._repeat(verdict, "outage")

    def _repeat(self, stoppage: outage.Stoppage, cause: str) -> None:
        self._ledger.record(
            *({"event": "interrupted", **job.address, "cause": cause, "reason": job.why} for job in stoppage.failures)
        )
