"""One row for each awkward kind of problem, beside random search with the same budget."""

from __future__ import annotations

import dataclasses

import numpy as np

from benchmarks.harness.publish import table
from benchmarks.harness.simulated import in_parallel, simulate
from benchmarks.problems.analytic import Problem, branin, camel, hartmann3, hartmann6
from benchmarks.search.trials import search
from surropt.core.results.pareto import hypervolume
from surropt.study.reporting import results


def _box(count: int) -> dict:
    return {f"x{i}": {"bounds": [0, 1]} for i in range(count)}


def _branin(u: float, v: float) -> float:
    return branin([15 * u - 5, 15 * v]) - 0.39788735772973816


def _crashing(x):
    return None if 4 * x[1] - 2 < 0.68 - (4 * x[0] - 2) ** 2 else {"f": camel(4 * np.array(x) - 2) + 1.031628453489877}


def _mixed(x):
    offset, centre = {"a": (1.0, 0.2), "b": (0.0, 0.7), "c": (0.5, 0.4), "d": (2.0, 0.9)}[x[3]]
    return {"f": offset + 8 * (x[0] - centre) ** 2 + 4 * (x[1] - x[2] / 20) ** 2 + (x[2] - 13) ** 2 / 50}


def _distance(x, to):
    return float(((np.array(x) - to) ** 2).sum())


_MIXED = _box(2) | {"n": {"type": "integer", "bounds": [0, 20]}, "kind": {"choices": list("abcd")}}
# Each: the budget, variables, constraints and a solver whose least feasible f is 0.
_CASES = {
    "crashes beside the optimum": (40, _box(2), [], _crashing),
    "no feasible start (0.02% is feasible)": (
        40, _box(4), ["g <= 0.0064"], lambda x: {"f": sum(x) - 3.04, "g": _distance(x, 0.8)}),
    "an equality constraint": (
        40, _box(3), [{"expression": "g == 0.75", "tolerance": 0.001}],
        lambda x: {"f": np.sqrt(3 * 0.751) - sum(x), "g": _distance(x, 0)}),
    "input constraints leave 1%": (
        40, _box(4), ["x0 + x1 + x2 + x3 <= 0.7"], lambda x: {"f": _distance(x, [0.5, 0.3, 0.4, 0.3]) - 0.16}),
    "categorical and integer": (50, _MIXED, [], _mixed),
    "30 variables, 6 matter": (120, _box(30), [], lambda x: {"f": hartmann6(np.array(x[2::5])) + 3.3223680114155147}),
    "30 variables, 2 matter": (60, _box(30), [], lambda x: {"f": _branin(x[7], x[22])}),
    "100 variables, 3 matter": (
        100, _box(100), [], lambda x: {"f": hartmann3(np.array(x[11::33])) + 3.862782147820756}),
}  # fmt: skip


def _study(variables: dict, objectives: list[str], budget: int, seed: int, random: bool) -> dict:
    study = {"variables": variables, "objectives": dict.fromkeys(objectives, "minimize"), "seed": seed}
    sampling = {"sampling": {"method": "random", "points": budget}} if random else {}
    return study | sampling | {"convergence": {"max_evaluations": budget}}


def _excess(name: str, seed: int, random: bool) -> float:
    budget, variables, constraints, solver = _CASES[name]
    study = _study(variables, ["f"], budget, seed, random) | {"constraints": constraints}
    front = simulate(study, lambda design: solver(list(design.values()))).ledger.front()
    return max(front[0].outputs["f"], 0.0) if front else np.inf


def _volume(count: int, seed: int, random: bool) -> float:
    """Distances to `count` targets in six variables, as a share of the hypervolume of 300 designs of the true front."""
    rng = np.random.default_rng(count)
    targets, names = rng.uniform(0.1, 0.9, (count, 6)), [f"f{k}" for k in range(count)]
    outcome = simulate(
        _study(_box(6), names, 50, seed, random),
        lambda design: {name: _distance(list(design.values()), to) for name, to in zip(names, targets, strict=True)},
    )
    true = np.array([[_distance(x, to) for to in targets] for x in rng.dirichlet(np.ones(count), 300) @ targets])
    reference = 1.1 * true.max(axis=0)
    return hypervolume(outcome.ledger.progress().objectives, reference) / hypervolume(true, reference)


def _noisy(seed: int) -> tuple[float, float, float, bool]:
    """The true excess of the reported best and of the luckiest run, the estimate's error, and whether it is covered."""
    problem = Problem("", "noisy", [(0, 1)] * 3, hartmann3, 50, -3.862782147820756)
    outcome = search(dataclasses.replace(problem, noise=0.1), seed)[1]
    best, lucky = results.status(outcome.spec, outcome.ledger, None)["best"], outcome.ledger.front()[0].design
    true, true_of_lucky = (hartmann3(np.array([run[f"x{i}"] for i in range(3)])) for run in (best, lucky))
    error = abs(best.get("f0_estimate", best["f0"]) - true)
    return true - problem.optimum, true_of_lucky - problem.optimum, error, error <= 1.96 * best.get("f0_std", 0)


def tables(scale: float) -> dict[str, str]:
    seeds = range(max(1, round(5 * scale)))

    def medians(function, cases) -> np.ndarray:
        jobs = [(case, seed, random) for case in cases for random in (False, True) for seed in seeds]
        return np.median(np.reshape(in_parallel(function, jobs), (len(cases), 2, -1)), axis=2)

    single = [
        [name, _CASES[name][0], *(f"{v:.1g}" if np.isfinite(v) else "none feasible" for v in values)]
        for name, values in zip(_CASES, medians(_excess, _CASES), strict=True)
    ]
    counts = (2, 3, 5, 8)
    several = [[count, *(f"{v:.2f}" for v in row)] for count, row in zip(counts, medians(_volume, counts), strict=True)]
    noisy = np.mean(in_parallel(_noisy, [(seed,) for seed in range(8 * len(seeds))]), axis=0)
    header = ["Reported best is above the optimum by", "Luckiest run is", "Error of the estimate", "95% interval holds"]
    return {
        "abilities": table(["Problem", "Runs", "Above the optimum", "Random search"], single),
        "objectives": table(["Objectives", "Share of the hypervolume", "Random search"], several),
        "noise": table(header, [[*(f"{value:.2g}" for value in noisy[:3]), f"{noisy[3]:.0%}"]]),
    }
