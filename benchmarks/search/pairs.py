"""Measures what a cheap fidelity level or a named surrogate does to the answer, for each goal of a study."""

from __future__ import annotations

import argparse
import json
import math
import os
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.harness.overrides import override
from benchmarks.harness.publish import publish, table
from benchmarks.harness.simulated import in_parallel, simulate, status_of
from benchmarks.problems import pairs
from surropt.core.errors import SurroptError
from surropt.core.system.threads import one_blas_thread


class Goal(NamedTuple):
    family: type[pairs.Instance]
    gap: float  # a search without a cheap level needs 20 to 40 runs for it


GOALS = {
    "optimum": Goal(pairs.Optimum, 5e-4),
    "worst-case": Goal(pairs.WorstCase, 1e-3),
    "front": Goal(pairs.Front, 0.06),
    "calibration": Goal(pairs.Calibration, 2e-4),
    "reliable": Goal(pairs.Reliable, 0.03),
}
NONE, NAMED = "none", "kriging"
BUDGET = 70
FIDELITIES = {"evaluation": {"fidelities": [{"name": "coarse", "cost": 0.1}, {"name": "fine", "cost": 1}]}}
KRIGING = {"surrogate": "kriging"}
SETTINGS = {
    "Defaults": {},
    "A nearly exact cheap level": FIDELITIES,
    "`surrogate: kriging`": KRIGING,
    "Both": FIDELITIES | KRIGING,
}
_LOOKS_APART = 1.4  # an estimated answer is dear, so it is looked at when the cost has grown by this factor


def cost_to_gap(goal: str, level: str, seed: int) -> float:
    """What was spent when the answer first lay within the goal's gap. Infinite for a miss, and NaN for a refusal."""
    instance = GOALS[goal].family(seed)
    cheap = None if level == NONE else pairs.LEVELS[level](instance, np.random.default_rng([seed, 1]))
    study = {"seed": seed, "variables": instance.variables, **instance.sections, "convergence": {"max_cost": BUDGET}}
    is_estimate = "uncertain" in study
    next_look = 7 * _LOOKS_APART ** np.random.default_rng(seed).random()  # so that no cost is favoured over the seeds
    cost = math.inf

    def solver(design: dict) -> dict:
        outputs = cheap if design.get("fidelity") == "coarse" else instance.outputs
        return instance.named(outputs(instance.point(design)))

    def has_arrived(spec, ledger) -> bool:
        nonlocal next_look, cost
        if is_estimate and ledger.cost() < min(next_look, BUDGET - 1):
            return False
        while next_look <= ledger.cost():
            next_look *= _LOOKS_APART
        answer = status_of(spec, ledger)["front"] if is_estimate else [run.design for run in ledger.front()]
        if answer and instance.gap(answer) <= GOALS[goal].gap:
            cost = ledger.cost()
        return cost < math.inf

    inputs = [*instance.variables, *study.get("uncertain", ())]
    study["evaluation"] = {"command": "true " + " ".join("{{" + name + "}}" for name in inputs)}
    study["evaluation"] |= FIDELITIES["evaluation"] if cheap else {}
    try:
        simulate(study, solver, files=instance.files, until=has_arrived)
    except SurroptError as error:
        print(f"{goal} with the level {level} is refused: {error}", flush=True)
        return math.nan
    return cost


def distance_at_kink(setting: str, seed: int) -> float:
    """How far above its least value the greatest of three quadratics ends, as a share of it, at a cost of 25."""
    outputs, centre = pairs.three_quadratics(seed)
    names = [f"x{i}" for i in range(len(centre))]
    study = {
        "seed": seed,
        "variables": {name: {"bounds": [0, 1]} for name in names},
        "derived": {"f": "max(c0, c1, c2)"},
        "objectives": {"f": "minimize"},
        "convergence": {"max_cost": 25},
    }

    def solver(design: dict) -> dict:
        x = np.array([design[name] for name in names])
        values = outputs(x) + (design.get("fidelity") == "coarse") * 0.01 * (1 + x[0])
        return {f"c{i}": float(value) for i, value in enumerate(values)}

    best = simulate(study | SETTINGS[setting], solver).ledger.front()[0]
    return max(best.outputs.values()) / outputs(centre).max() - 1


def _trial(goal: str, variant: str, seed: int, verbose: bool) -> float:
    start = time.process_time()
    found = distance_at_kink(variant, seed) if goal == NAMED else cost_to_gap(goal, variant, seed)
    if verbose:
        print(f"{goal:12} {variant:11} seed {seed:<4} {found:<9.3g} {time.process_time() - start:.1f} s", flush=True)
    return found


def ratio(costs: np.ndarray, alone: np.ndarray) -> tuple[float, float, float]:
    """The geometric mean of the ratios by seed, and its 95% bootstrap interval. A miss counts as the budget."""
    logs = np.log(np.minimum(costs, BUDGET) / np.minimum(alone, BUDGET))
    means = np.random.default_rng(0).choice(logs, (4000, len(logs))).mean(axis=1)
    low, high = np.exp(np.quantile(means, [0.025, 0.975]))
    return float(np.exp(logs.mean())), float(low), float(high)


def _with_misses(text: str, costs: np.ndarray) -> str:
    misses = np.isinf(costs).sum()
    return "refused" if np.isnan(costs).any() else text + (f", {misses} missed" if misses else "")


def _levels_table(found: dict, goals: list[str], levels: list[str], seeds: range) -> str:
    rows = []
    for goal in goals:
        alone, *others = (np.array([found[goal, level, seed] for seed in seeds]) for level in (NONE, *levels))
        usual = _with_misses(f"{np.exp(np.log(np.minimum(alone, BUDGET)).mean()):.1f}", alone)
        ratios = [_with_misses("{:.2f} ({:.2f} to {:.2f})".format(*ratio(costs, alone)), costs) for costs in others]
        rows.append([goal, GOALS[goal].gap, len(seeds), usual, *ratios])
    return table(["Goal", "Gap", "Seeds", "Cost with no cheap level", *map(str.capitalize, levels)], rows)


def _named_table(found: dict, seeds: range) -> str:
    distances = {setting: [found[NAMED, setting, seed] for seed in seeds] for setting in SETTINGS}
    rows = [[setting, len(seeds), f"{np.median(row):.1e}", f"{max(row):.1e}"] for setting, row in distances.items()]
    return table(["Study", "Seeds", "Median distance", "Greatest"], rows)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks pairs", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*GOALS, NAMED], default=[*GOALS, NAMED], help="the goals")
    parser.add_argument("--level", nargs="+", choices=[NONE, *pairs.LEVELS], default=list(pairs.LEVELS))
    parser.add_argument("--seeds", type=int, default=20, help="how many")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument("--keep", type=Path, help="a file for the costs with no cheap level, which are then reused")
    parser.add_argument("--set", action="append", default=[], metavar="module.CONSTANT=value", help="change a constant")
    parser.add_argument("--verbose", action="store_true", help="print each trial")
    parser.add_argument("--publish", action="store_true", help="write the tables into docs/benchmarks.md")
    arguments = parser.parse_args()
    if arguments.seeds < 1 or arguments.first_seed < 0:
        parser.error("give at least one seed, and no negative one")
    goals = GOALS.keys() & set(arguments.only)
    if arguments.publish and goals and not (goals == GOALS.keys() and pairs.LEVELS.keys() <= set(arguments.level)):
        parser.error("--publish writes whole tables, so it needs every goal and level")
    return arguments


def _label(goal: str, seed: int) -> str:
    return f"{goal}, gap {GOALS[goal].gap}, budget {BUDGET}, seed {seed}"


def _read(path: Path | None) -> dict[str, float]:
    return json.loads(path.read_text()) if path and path.exists() else {}


def main() -> None:
    arguments = _arguments()
    for setting in arguments.set:
        override(setting)
    if arguments.jobs:
        os.environ["BENCHMARK_PROCESSES"] = str(arguments.jobs)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    goals = [goal for goal in GOALS if goal in arguments.only]
    levels = [level for level in pairs.LEVELS if level in arguments.level]
    labels = {(goal, NONE, seed): _label(goal, seed) for goal in goals for seed in seeds}
    kept = _read(arguments.keep)
    found = {trial: kept[label] for trial, label in labels.items() if label in kept}
    trials = [(goal, level, seed) for goal in goals for seed in seeds for level in (NONE, *levels)]
    trials += [(NAMED, setting, seed) for setting in SETTINGS for seed in seeds if NAMED in arguments.only]
    trials = [trial for trial in trials if trial not in found]
    with one_blas_thread():
        found |= zip(trials, in_parallel(_trial, [(*trial, arguments.verbose) for trial in trials]), strict=True)
    if arguments.keep:
        new = {label: found[trial] for trial, label in labels.items() if not math.isnan(found[trial])}
        arguments.keep.write_text(json.dumps(_read(arguments.keep) | new, indent=1))
    tables = {"pairs-levels": _levels_table(found, goals, levels, seeds)} if goals else {}
    if NAMED in arguments.only:
        tables["pairs-kriging"] = _named_table(found, seeds)
    for name, text in tables.items():
        print(f"\n{text}")
        if arguments.publish:
            publish(name, text)


if __name__ == "__main__":
    main()
