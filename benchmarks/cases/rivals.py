"""The airfoil and the circuit by surropt, Optuna's GPSampler and random search, with equal numbers of solver runs."""

from __future__ import annotations

import contextlib
import tempfile
import warnings
from pathlib import Path

import numpy as np

from benchmarks.harness.publish import CASES, table
from benchmarks.harness.simulated import in_parallel, simulate
from surropt.config.spec import Spec, load_spec
from surropt.core.results.pareto import hypervolume
from surropt.core.variables import Real
from surropt.evaluation.base import RunFailure
from surropt.execution.base import Job
from surropt.store.history import Run
from surropt.study.running import evaluator_calls

_SEARCHES = ("surropt", "Optuna", "random search")


def _solve(spec: Spec, design: dict) -> dict | None:
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(spec.level().executor.open()) as pool:
        case = evaluator_calls.make_case(spec, Run(1, design, "initial"), Path(folder))
        pool.submit(Job("rival", case.folder, spec.level().settings.timeout), evaluator_calls.prepare(spec, case))
        with contextlib.suppress(RunFailure):
            return evaluator_calls.collect(spec, case) if pool.wait(60)[0].kind == "done" else None
    return None


def _optuna(spec: Spec, seed: int, solver, done: list) -> None:
    """It is given the baseline too. Its first ten runs are random, and for those it may redraw what is not allowed."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.CRITICAL)
    warnings.simplefilter("ignore")
    problem = spec.problem
    sampler = optuna.samplers.GPSampler(seed=seed, deterministic_objective=True)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * len(problem.objectives))
    if spec.baseline:
        study.enqueue_trial(spec.baseline)
    while len(done) < spec.budget:
        trial = study.ask()
        design = {
            v.name: trial.suggest_float(v.name, v.low, v.high)
            if isinstance(v, Real)
            else v.values[trial.suggest_int(v.name, 0, v.levels - 1)]
            for v in problem.space.variables
        }
        free = not problem.space.admits(design) and len(done) < 10
        if free or (outputs := solver(design)) is None:
            study.tell(trial, state=optuna.trial.TrialState.FAIL)
            continue
        assessment = problem.assess(design, outputs)
        for constraint in (*problem.constraints, *problem.space.constraints):
            trial.set_constraint(constraint.text, float(constraint.excess(constraint.quantity(assessment.values))))
        study.tell(trial, list(assessment.objectives))


def _score(case: str, search: str, seed: int) -> float:
    """The least objective, or the hypervolume from the objectives' `worst`."""
    spec, done = load_spec(CASES / case / "study.yaml"), []

    def solver(design: dict) -> dict | None:
        done.append((design, outputs := _solve(spec, design)))
        return outputs

    if search == "Optuna":
        _optuna(spec, seed, solver, done)
    else:
        sampling = {"sampling": {"method": "random", "points": spec.budget}} if search != "surropt" else {}
        simulate(spec.data | sampling | {"evaluation": {}, "seed": seed}, solver)
    assessed = [spec.problem.assess(design, outputs) for design, outputs in done if outputs]
    y = np.array([assessment.objectives for assessment in assessed if assessment.feasible])
    return y.min() if y.shape[1] == 1 else hypervolume(y, np.array([o.sign * o.worst for o in spec.problem.objectives]))


def tables(scale: float) -> dict[str, str]:
    seeds, found = range(max(1, round(5 * scale))), {}
    for case, title in (("airfoil", "Least drag"), ("circuit", "Hypervolume [dB MHz]")):
        scores = np.reshape(in_parallel(_score, [(case, s, seed) for s in _SEARCHES for seed in seeds]), (3, -1))
        rows = [
            [s, f"{row.mean():.1f}", f"{row.min():.1f} to {row.max():.1f}"]
            for s, row in zip(_SEARCHES, scores, strict=True)
        ]
        found[f"rivals-{case}"] = table([f"{title}, {len(seeds)} seeds", "Mean", "Range"], rows)
    return found
