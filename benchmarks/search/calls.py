"""Solver runs needed on the published suites, on seeds that were not used for tuning."""

from __future__ import annotations

import os

from benchmarks.search import publish_calls, suites
from benchmarks.search.compare import Kept, Settings, measure

FIRST_SEED = 1000
# With only three seeds, the ratio of a suite moves by 0.1 or more by luck alone.
SEEDS = {"held-out": 10, "engineering": 6, "small": 10, "calibration": 10, "hard-curves": 10}


def tables(scale: float) -> dict[str, str]:
    scores = {}
    for suite, count in SEEDS.items():
        if suite == "held-out" and scale < 1:
            continue  # a quick look while tuning must not see it
        seeds = range(FIRST_SEED, FIRST_SEED + max(1, round(count * scale)))
        problems = list(suites.load(suite).values())
        scores[suite] = list(measure(suite, problems, seeds, Kept(None, Settings(in_process=True)), os.cpu_count()))
    if scale >= 1:
        publish_calls.plot(scores["small"])
    return publish_calls.tables(scores)
