"""How our runs compare with the peers' recorded runs."""

from __future__ import annotations

import json
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.problems.analytic import Problem

RECORDED = Path(__file__).parents[1] / "recorded"
RELEASED = "released"  # surropt's previous search, which is shown beside the peers but is not one of them
BEST = "best"  # the best peer of each problem, which no user could know beforehand
RATIO_LIMITS = (0.25, 4)  # so that no single problem decides a mean


@cache
def recorded() -> dict[str, dict]:
    """For each peer its version, its `runs` by problem, and perhaps the reasons why problems were `skipped`."""
    return {f.stem.removeprefix("search-"): json.loads(f.read_text()) for f in sorted(RECORDED.glob("search-*.json"))}


def curve(runs: list[dict]) -> np.ndarray:
    """The mean log gap after each call."""
    return np.mean([run["log_gaps"] for run in runs], axis=0)


def calls_to(level: float, gaps: np.ndarray, solved: float) -> int:
    """Whoever ends at this level without solving the problem has spent the whole budget."""
    if level > solved and gaps[-1] >= level:
        return len(gaps)
    return int(np.flatnonzero(gaps <= level)[0]) + 1


def calls_ratio(ours: np.ndarray, peer: np.ndarray, floor: float) -> float:
    """Our calls over the peer's calls to reach the worse of the two final gaps."""
    level, solved = max(ours[-1], peer[-1]), np.log10(floor) + 1e-9
    return float(np.clip(calls_to(level, ours, solved) / calls_to(level, peer, solved), *RATIO_LIMITS))


def geometric_mean(values: list[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))


def recorded_curves(problem: Problem) -> dict[str, np.ndarray]:
    return {name: curve(of["runs"][problem.name]) for name, of in recorded().items() if problem.name in of["runs"]}


def best_peer(curves: dict[str, np.ndarray]) -> str | None:
    peers = [name for name in curves if name != RELEASED]
    return min(peers, key=lambda name: (curves[name][-1], curves[name].sum()), default=None)


@dataclass
class Score:
    problem: Problem
    runs: list[dict]
    ours: np.ndarray
    theirs: dict[str, np.ndarray]
    best: str | None
    ratios: dict[str, float]  # to each of `theirs`, and to BEST if there is any peer


def score(problem: Problem, runs: list[dict]) -> Score:
    ours, theirs = curve(runs), recorded_curves(problem)
    ratios = {name: calls_ratio(ours, gaps, problem.floor) for name, gaps in theirs.items()}
    if best := best_peer(theirs):
        ratios[BEST] = ratios[best]
    return Score(problem, runs, ours, theirs, best, ratios)


def ratios_by_rival(scores: list[Score]) -> dict[str, list[float]]:
    """The peers in name order, then the released search, then the best peer."""
    ratios = defaultdict(list)
    for each in scores:
        for name, ratio in each.ratios.items():
            ratios[name].append(ratio)
    return {name: ratios[name] for name in sorted(ratios, key=lambda name: (name == BEST, name == RELEASED, name))}
