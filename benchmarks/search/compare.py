"""How many solver runs surropt needs, beside the peers' recorded runs.

    python -m benchmarks compare --suite engineering --seeds 3 --keep runs.json
    python -m benchmarks compare --suite small tuning --in-process --jobs 2 --set module.CONSTANT=value

gap    log10 of the final gap, as a mean over seeds. Lower is better. -5 is solved, or -3 on an engineering problem.
calls  our calls over the best peer's (*) to reach the same gap, the worse of the two final gaps. 0.5 is half the runs.
       "released" is surropt's previous search, and is no peer.
"""

from __future__ import annotations

import argparse
import json
import multiprocessing
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import yaml

from benchmarks.harness.overrides import override
from benchmarks.problems.analytic import Problem
from benchmarks.search import suites
from benchmarks.search.scores import (
    BEST,
    Score,
    best_peer,
    calls_ratio,
    geometric_mean,
    ratios_by_rival,
    recorded_curves,
    score,
)
from benchmarks.search.trials import PROGRAM, run, run_in_process


@dataclass
class Settings:
    in_process: bool = False
    program: str = PROGRAM
    extra: dict = field(default_factory=dict)
    constants: list[str] = field(default_factory=list)


class Kept:
    """Finished runs by problem and seed. A file holds runs of one set of settings, so that no mean mixes two."""

    def __init__(self, path: Path | None, settings: Settings) -> None:
        self.path, self.settings, self.runs = path, settings, {}
        if path and path.exists():
            saved = json.loads(path.read_text())
            if saved["settings"] != asdict(settings):
                raise SystemExit(f"{path} holds runs with other settings: {saved['settings']}")
            self.runs = saved["runs"]

    def get(self, name: str, seed: int) -> dict | None:
        return self.runs.get(name, {}).get(str(seed))

    def add(self, name: str, seed: int, result: dict) -> None:
        self.runs.setdefault(name, {})[str(seed)] = result
        if self.path:
            draft = self.path.with_name(self.path.name + ".part")
            draft.write_text(json.dumps({"settings": asdict(self.settings), "runs": self.runs}))
            draft.replace(self.path)


def _trial(settings: Settings, job: tuple[str, str, int]) -> tuple[str, int, dict]:
    suite, name, seed = job
    problem = suites.load(suite)[name]
    if settings.in_process:
        return name, seed, run_in_process(problem, seed, settings.extra)
    try:
        return name, seed, run(problem, seed, settings.program, settings.extra)
    except SystemExit as failure:  # it would end the worker, and the pool would wait for ever
        raise RuntimeError(str(failure)) from None


def measure(suite: str, problems: list[Problem], seeds: range, kept: Kept, jobs: int = 1) -> Iterator[Score]:
    """Makes the runs that are not yet kept, and gives each problem's score as soon as it is known."""
    wanted = [(suite, p.name, seed) for p in problems for seed in seeds if not kept.get(p.name, seed)]
    with multiprocessing.get_context("fork").Pool(jobs) as pool:
        finished = pool.imap_unordered(partial(_trial, kept.settings), wanted)
        for p in problems:
            while not all(kept.get(p.name, seed) for seed in seeds):
                kept.add(*next(finished))
            yield score(p, [kept.get(p.name, seed) for seed in seeds])


def _peer_gaps(p: Problem) -> str:
    curves = recorded_curves(p)
    return "  ".join(f"{name} {gaps[-1]:.2f}{'*' * (name == best_peer(curves))}" for name, gaps in curves.items())


def _print_summary(title: str, ratios: list[float]) -> None:
    print(
        f"{title}: calls ratio {geometric_mean(ratios):.2f}, median {np.median(ratios):.2f}, worst {max(ratios):.2f},"
        f" level or ahead on {sum(ratio <= 1 for ratio in ratios)} of {len(ratios)}"
    )


def show_peers(suite: str, problems: list[Problem]) -> None:
    ratios: dict[str, list[float]] = {}
    for p in problems:
        print(f"{p.name:19}{len(p.bounds):3} variables {p.budget:4} runs | {_peer_gaps(p)}")
        curves = recorded_curves(p)
        if best := best_peer(curves):
            for name, gaps in curves.items():
                ratios.setdefault(name, []).append(calls_ratio(gaps, curves[best], p.floor))
    for name, values in ratios.items():
        _print_summary(f"{suite}: {name} / best", values)


def show_ours(suite: str, scores: Iterator[Score]) -> dict[str, list[float]]:
    shown = []
    for each in scores:
        p, cpu = each.problem, np.median([result["cpu"] for result in each.runs])
        ours = f"gap {each.ours[-1]:5.2f} calls {each.ratios.get(BEST, np.nan):.2f} cpu {cpu:5.1f}s"
        print(f"{p.name:19}{p.budget:4}  {ours} | {_peer_gaps(p)}", flush=True)
        shown.append(each)
    ratios = ratios_by_rival(shown)
    for name, values in ratios.items():
        _print_summary(f"{suite}: surropt / {name}", values)
    return ratios


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--suite", nargs="+", default=["small"], choices=suites.SUITES)
    parser.add_argument("--only", nargs="+", metavar="PROBLEM")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, metavar="FILE", help="saves our runs; those in it are not made again")
    parser.add_argument("--in-process", action="store_true", help="no commands; stops a solved run if it has no noise")
    parser.add_argument("--jobs", type=int, default=1, help="how many runs are made at a time")
    parser.add_argument("--set", action="append", default=[], metavar="module.CONSTANT=value", help="in process only")
    parser.add_argument("--program", default=PROGRAM)
    parser.add_argument("--extra", type=yaml.safe_load, default={}, help="YAML merged into every study file")
    parser.add_argument("--peers-only", action="store_true", help="score each peer against the best of all")
    parser.add_argument("--bar", type=float, help="exit 1 if a suite's calls ratio to the best peer is above this")
    return parser


def main() -> None:
    parser = _parser()
    arguments = parser.parse_args()
    if arguments.set and not arguments.in_process:
        parser.error("--set needs --in-process")
    if arguments.seeds < 1 or arguments.jobs < 1:
        parser.error("--seeds and --jobs must be at least 1")
    for setting in arguments.set:
        override(setting)
    kept = Kept(arguments.keep, Settings(arguments.in_process, arguments.program, arguments.extra, arguments.set))
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    selected, above = suites.select(arguments.suite, arguments.only), []
    for suite in arguments.suite:
        problems = [p for home, p in selected if home == suite]
        if arguments.peers_only:
            show_peers(suite, problems)
            continue
        ratios = show_ours(suite, measure(suite, problems, seeds, kept, arguments.jobs))
        if arguments.bar and BEST in ratios and geometric_mean(ratios[BEST]) > arguments.bar:
            above.append(suite)
    if above:
        raise SystemExit(f"the calls ratio to the best peer is above {arguments.bar} on: {', '.join(above)}")


if __name__ == "__main__":
    main()
