"""How often the interval of `tolerance` holds the true yield, on easy and on awkward problems."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from benchmarks.harness.publish import table
from benchmarks.harness.simulated import in_parallel, seeds, simulate_tolerance
from benchmarks.problems.yields import EASY, HELD_OUT, TUNING

PROBLEMS = {problem.name: problem for problem in (*EASY, *TUNING, *HELD_OUT)}
_FIRST_SEED = 101  # the method was tuned on lower ones
_SLACK = 0.002  # the truth's own sampling error


class Trial(NamedTuple):
    """`miss` is how far the truth lies outside the interval."""

    miss: float
    error: float
    width: float
    runs: int
    warned: bool


def trial(name: str, seed: int) -> Trial:
    problem = PROBLEMS[name]
    found = simulate_tolerance(problem.study(seed), problem.solve, problem.runs).findings()
    low, high = found["yield_interval"]
    miss = max(low - problem.truth, problem.truth - high, 0)
    return Trial(miss, abs(found["yield"] - problem.truth), high - low, found["runs"], bool(found["warnings"]))


def row(title: str, trials: list[Trial]) -> list[str]:
    misses, errors, widths, runs, warned = np.array(trials).T
    points = (misses.max(), misses[warned == 0].max(initial=0), np.median(errors), np.median(widths))
    held = f"{(misses <= _SLACK).sum()} of {len(trials)}"
    return [title, held, *(f"{100 * one:.1f}" for one in points), f"{warned.sum():.0f}", f"{runs.mean():.1f}"]


def tables(scale: float) -> dict[str, str]:
    rows = []
    for title, problems in (("easy", EASY), ("tuned on", TUNING), ("held out at first", HELD_OUT)):
        trials = [(problem.name, _FIRST_SEED + seed) for problem in problems for seed in seeds(1, scale)]
        rows.append(row(f"{len(problems)} {title}", in_parallel(trial, trials)))
    header = ["Problems", "Intervals that hold", "Worst miss", "Worst without a warning", "Median error"]
    return {"yields": table([*header, "Median width", "Warned", "Mean runs"], rows)}
