"""The further small problems, without processes, on other seeds than the search was tuned with."""

from __future__ import annotations

import os
import statistics

from benchmarks.harness.publish import table
from benchmarks.search import suites
from benchmarks.search.calls import FIRST_SEED
from benchmarks.search.compare import Kept, Settings, measure
from benchmarks.search.scores import BEST, geometric_mean, recorded_curves


def tables(scale: float) -> dict[str, str]:
    seeds = range(FIRST_SEED, FIRST_SEED + max(1, round(3 * scale)))
    problems = [p for p in suites.load("more").values() if recorded_curves(p)]
    scores = measure("more", problems, seeds, Kept(None, Settings(in_process=True)), os.cpu_count())
    ratios = {each.problem.name: each.ratios[BEST] for each in scores}
    lost = ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items() if ratio > 1)
    values = list(ratios.values())
    row = [len(values), f"{geometric_mean(values):.2f}", f"{statistics.median(values):.2f}", lost]
    return {"calls-wider": table(["Problems", "Calls ratio to the best peer", "Median", "Lost"], [row])}
