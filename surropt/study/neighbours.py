"""Finds the nominal runs, and those near one design, from which the slopes at that design are estimated."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.core.problem import Assessment
from surropt.store.records import TOLERANCE, Run
from surropt.study.ledger import Ledger

ON_BOUND = 1e-3  # a value within this share of its variable's range from a bound is on that bound
SPARE_RUNS = 4  # neighbours needed beyond one for each variable, to judge the error of the slopes


def nominal_successes(ledger: Ledger) -> list[tuple[Run, Assessment]]:
    """The successful runs of the study's own problem, at any fidelity.

    Those of `surropt tolerance` are builds, and so is any run with an uncertain value away from its mean.
    """
    space = ledger.problem.space
    return [
        (run, assessment)
        for run, assessment in ledger.assessed()
        if run.status == "ok" and run.origin != TOLERANCE and space.is_nominal(run.design)
    ]


def neighbours(
    ledger: Ledger, run: Run, columns: list[int], nearest: int, further: int
) -> tuple[Array, list[Assessment]]:
    """The successful nominal runs that differ from `run` only in the variables `columns`, the closest first.

    It takes the `nearest` closest ones, and an even sample of about `further` of the rest.
    Returns the steps to them in the unit cube, of shape (runs, columns), and their assessments.
    """
    usable = [pair for pair in nominal_successes(ledger) if ledger.level(pair[0]) == ledger.level(run)]
    steps = ledger.points([other for other, _ in usable]) - ledger.points([run])  # (usable runs, variables)
    distances = np.linalg.norm(steps, axis=1)
    differs_elsewhere = np.delete(steps, columns, axis=1).any(axis=1)
    alike = np.flatnonzero(~differs_elsewhere & (distances > 0))
    rows = _thinned(alike[np.argsort(distances[alike])], nearest, further)
    return steps[rows][:, columns], [usable[row][1] for row in rows]


def _thinned(rows: Indices, nearest: int, further: int) -> Indices:
    rest = rows[nearest:]
    stride = 1 + len(rest) // further
    return np.concatenate([rows[:nearest], rest[::stride]])
