"""The answers that a study with statistics gave along the way. No single run of such a study is a result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from surropt.core.arrays import Array

# Runs by which an estimate is put to the test. A model of few runs can be both sure and wrong, and since the search
# takes turns, this is two runs near the recommended design and two that look elsewhere.
TESTING_RUNS = 4


@dataclass(frozen=True)
class Estimated:
    """The answer of a study with statistics at one time.

    runs: how many searched runs had succeeded by then.
    values: shape (designs, objectives), signed so that less is better. It has no rows if no design was feasible.
    hopeful, cautious: the better and the worse end of each value's 95% interval.
    """

    runs: int
    values: Array
    hopeful: Array
    cautious: Array


def spanning(estimates: Sequence[Estimated], runs: int) -> Sequence[Estimated]:
    """The latest answers, from one that had at least `runs` fewer runs behind it. None unless all were feasible."""
    for start in reversed(range(len(estimates))):
        if not len(estimates[start].values):
            break
        if estimates[start].runs <= estimates[-1].runs - runs:
            return estimates[start:]
    return ()


def tested(estimates: Sequence[Estimated]) -> list[tuple[Estimated, Estimated]]:
    """Pairs of an answer and the one `TESTING_RUNS` later, oldest first. They join up, and end at the latest."""
    pairs = []
    while span := spanning(estimates, TESTING_RUNS):
        pairs.append((span[0], span[-1]))
        estimates = estimates[: len(estimates) - len(span) + 1]
    return pairs[::-1]
