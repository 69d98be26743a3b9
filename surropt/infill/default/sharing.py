"""The rule that shares the budget between local and global steps, by what each has lately achieved."""

from __future__ import annotations

from dataclasses import dataclass

_KEPT = 0.7  # of the running mean of local gains at each step: it reflects the last three or so
_TRUST_KEPT = 0.7  # of the trust in the global model's promises, at each global step that fails
_MISSES = 3  # local steps in a row without a gain, after which a global step may have a turn
_PATIENT_MISSES = 5  # the same for a descent that is expected to end soon
_DWARFED = 30.0  # a promise this many times the local gain earns a turn even while local steps succeed
_LOCAL_STEPS = 2  # at least so many lie between two such turns
_FIRST_PROMISE = 0.1  # of the objective's scale, before any global model was fitted
_BREAKTHROUGH = 0.03  # of the objective's scale: a global step that gains this much goes again at once


@dataclass
class Sharing:
    """Kept in the study's memory. Gains are in the objective's own units.

    local_gain: the running mean of what local steps have gained on the best run.
    promise: the expected improvement of the last global step. `trust` is the share of it that is believed.
    local_steps, misses: since the last global step, and in a row without a gain.
    """

    local_gain: float | None = None
    promise: float | None = None
    trust: float = 1.0
    local_steps: int = 0
    misses: int = 0
    broke_through: bool = False

    def global_is_due(self, scale: float, in_best_basin: bool, patient: bool = False) -> bool:
        """`patient` lets a descent run until it stalls, if it is known to need only a few steps."""
        if self.broke_through:
            return True
        if not in_best_basin:
            return self.local_steps >= _LOCAL_STEPS
        if self.local_gain is None:
            return False
        expected_gain = self.trust * (_FIRST_PROMISE * scale if self.promise is None else self.promise)
        stalled = self.misses >= (_PATIENT_MISSES if patient else _MISSES) and expected_gain > self.local_gain
        dwarfed = self.local_steps >= _LOCAL_STEPS and expected_gain > _DWARFED * self.local_gain
        return stalled or (dwarfed and not patient)

    def took_local_step(self) -> None:
        self.local_steps += 1

    def took_global_step(self, promise: float | None) -> None:
        self.local_steps, self.misses, self.broke_through = 0, 0, False
        self.promise = promise

    def local_result(self, gain: float) -> None:
        self.local_gain = gain if self.local_gain is None else _KEPT * self.local_gain + (1 - _KEPT) * gain
        self.misses = 0 if gain > 0 else self.misses + 1

    def global_result(self, gain: float, scale: float) -> None:
        beat_local = gain > (self.local_gain or 0.0)
        self.trust = 1.0 if beat_local else _TRUST_KEPT * self.trust
        self.broke_through = beat_local and gain > _BREAKTHROUGH * scale
