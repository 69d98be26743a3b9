"""The airfoil and the circuit by surropt, Optuna's GPSampler and random search, with equal numbers of solver runs."""

from __future__ import annotations

import contextlib
import json
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.harness.publish import CASES, table
from benchmarks.harness.simulated import Solver, in_parallel, seeds, simulate
from surropt.config.spec import Spec, load_spec
from surropt.core.problem import Problem
from surropt.core.results.pareto import hypervolume
from surropt.core.variables import Real
from surropt.evaluation.base import RunFailure
from surropt.execution.base import Job
from surropt.store.records import Run
from surropt.study.running import evaluator_calls

_SEEDS = {"surropt": 3, "Optuna": 3, "random search": 5}
_RANDOM_TRIALS = 10  # Optuna's default number of trials before it fits a model


def _solve(spec: Spec, design: dict) -> dict | None:
    """The outputs of one real solver run, or None if it fails."""
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(spec.level().executor.open()) as pool:
        case = evaluator_calls.make_case(spec, Run(1, design, "initial"), Path(folder))
        pool.submit(Job("rival", case.folder, spec.level().settings.timeout), evaluator_calls.prepare(spec, case))
        with contextlib.suppress(RunFailure):
            return evaluator_calls.collect(spec, case) if pool.wait(60)[0].kind == "done" else None
    return None


def _suggest(trial, problem: Problem) -> dict:
    """A variable with listed values is given to Optuna as an integer, so that it knows their order."""
    design = {}
    for variable in problem.space.variables:
        if isinstance(variable, Real):
            design[variable.name] = trial.suggest_float(variable.name, variable.low, variable.high)
        else:
            design[variable.name] = variable.values[trial.suggest_int(variable.name, 0, variable.levels - 1)]
    return design


def _excesses(problem: Problem, values: dict) -> dict[str, float]:
    """How far each limit is broken, in Optuna's convention. A range gives two limits, as each is smooth alone."""
    excesses = {}
    for constraint in (*problem.constraints, *problem.space.constraints):
        quantity = float(constraint.quantity(values))
        if np.isfinite(constraint.lower):
            excesses[f"{constraint.text}, lower"] = constraint.lower - quantity
        if np.isfinite(constraint.upper):
            excesses[f"{constraint.text}, upper"] = quantity - constraint.upper
    return excesses


def _or_worst(row: Sequence[float], earlier: list) -> list[float]:
    """`row`, with each unknown value replaced by the greatest in its column of `earlier`."""
    return np.where(np.isfinite(row), row, np.max(earlier, axis=0)).tolist()


def _optuna(spec: Spec, seed: int, solver: Solver, done: list) -> None:
    """Optuna's GPSampler, with the baseline and every constraint. `solver` adds each design and its outputs to `done`.

    A failed run is scored as the worst so far. Optuna ignores a trial that is marked as failed, and would repeat it.
    A repeated design costs no solver run, and nor does one that breaks a constraint on the variables alone.
    """
    import optuna

    optuna.logging.set_verbosity(optuna.logging.CRITICAL)
    warnings.simplefilter("ignore")
    problem = spec.problem
    sampler = optuna.samplers.GPSampler(seed=seed, deterministic_objective=True, n_startup_trials=_RANDOM_TRIALS)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * len(problem.objectives))
    if spec.baseline:
        study.enqueue_trial(spec.baseline)
    told_objectives, told_excesses = [], []
    while len(done) < spec.budget:
        trial = study.ask()
        design = _suggest(trial, problem)
        admitted = problem.space.admits(design)
        if not admitted and len(told_objectives) < _RANDOM_TRIALS:
            study.tell(trial, state=optuna.trial.TrialState.FAIL)  # a random trial is simply drawn again
            continue
        earlier = [outputs for old, outputs in done if old == design]
        may_be_free = len(told_objectives) - len(done) < spec.budget  # or a sampler that is stuck would never end
        if may_be_free and earlier:
            outputs = earlier[0]
        elif may_be_free and not admitted:
            outputs = None
        else:
            outputs = solver(design)
        assessment = problem.assess(design, outputs or {})
        objectives, excesses = list(assessment.objectives), _excesses(problem, assessment.values)
        amounts = list(excesses.values())
        if outputs is None:
            if not told_objectives:
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
                continue
            objectives, amounts = _or_worst(objectives, told_objectives), _or_worst(amounts, told_excesses)
        for name, amount in zip(excesses, amounts, strict=True):
            trial.set_constraint(name, amount)
        study.tell(trial, objectives)
        told_objectives.append(objectives)
        told_excesses.append(amounts)


def _score(case: str, search: str, seed: int) -> float:
    """The least objective, or the hypervolume from the objectives' `worst`."""
    spec, done = load_spec(CASES / case / "study.yaml"), []

    def solver(design: dict) -> dict | None:
        outputs = _solve(spec, design)
        done.append((design, outputs))
        return outputs

    plain = json.loads(json.dumps(spec.data))  # a number such as 22e3 is read into a class that YAML cannot write
    study = plain | {"evaluation": {}, "seed": seed}
    if search == "Optuna":
        _optuna(spec, seed, solver, done)
    elif search == "random search":
        simulate(study | {"sampling": {"method": "random", "points": spec.budget}}, solver)
    else:
        simulate(study, solver)
    assessed = [spec.problem.assess(design, outputs) for design, outputs in done if outputs]
    y = np.array([assessment.objectives for assessment in assessed if assessment.feasible])  # (runs, objectives)
    if y.shape[1] == 1:
        return y.min()
    return hypervolume(y, np.array([objective.sign * objective.worst for objective in spec.problem.objectives]))


def tables(scale: float) -> dict[str, str]:
    found = {}
    for case, title in (("airfoil", "Least drag"), ("circuit", "Hypervolume [dB MHz]")):
        rows = []
        for search, count in _SEEDS.items():
            scores = np.array(in_parallel(_score, [(case, search, seed) for seed in seeds(count, scale)]))
            rows.append([search, len(scores), f"{scores.mean():.1f}", f"{scores.min():.1f} to {scores.max():.1f}"])
        found[f"rivals-{case}"] = table([title, "Seeds", "Mean", "Range"], rows)
    return found
