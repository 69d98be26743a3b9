"""One trial run outside the study's record, to see whether the solver is connected rightly."""

from __future__ import annotations

import contextlib
import secrets
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from surropt.config.levels import Level
from surropt.config.spec import Spec
from surropt.core.formulas.vectors import VectorError
from surropt.core.methods.abilities import offers
from surropt.core.problem import Assessment
from surropt.core.region import allowed_points
from surropt.core.space import Space
from surropt.core.variables import Design
from surropt.evaluation.base import Case, Explains, Reading, RunFailure
from surropt.execution.base import Command, Exit, Job
from surropt.store.folder import StudyFolder
from surropt.store.records import Evaluation, Run
from surropt.study.running import evaluator_calls

_CANDIDATES = 200  # allowed designs, of which the nearest to the centre is tried if the centre is not allowed


@dataclass
class Trial:
    """`failure` is why the run would have been recorded as failed, if it would."""

    case: Case
    command: Command | None = None
    ending: Exit | None = None
    readings: list[Reading] = field(default_factory=list)
    outputs: dict[str, float] = field(default_factory=dict)
    failure: str | None = None


def setup_warnings(spec: Spec) -> list[str]:
    """What the evaluators find suspicious without a run. A warning that holds at only some solvers names them."""
    solvers: dict[str, list[Level]] = {}
    for solver in spec.solvers:
        for warning in solver.inspection.warnings:
            solvers.setdefault(warning, []).append(solver)
    return [_where(spec, alike) + warning for warning, alike in solvers.items()] + list(spec.doubts)


def _where(spec: Spec, solvers: list[Level]) -> str:
    fidelities = list(dict.fromkeys(solver.name or "" for solver in solvers))
    load_cases = list(dict.fromkeys(solver.case for solver in solvers))
    where = f"at fidelity {', '.join(fidelities)}, " if len(fidelities) < len(spec.levels) else ""
    return where + (f"in case {', '.join(load_cases)}, " if len(load_cases) < len(spec.problem.cases) else "")


@dataclass(frozen=True)
class TriedDesign:
    """One fidelity's trials, one for each load case. `fault` is why they fail together although each succeeded."""

    trials: list[Trial]
    assessment: Assessment | None = None
    fault: str | None = None

    @property
    def failure(self) -> str | None:
        return next((trial.failure for trial in self.trials if trial.failure), self.fault)


def try_design(spec: Spec) -> Iterator[TriedDesign]:
    """Tries one design at each fidelity, from the cheapest upwards, until one fails."""
    for level in spec.levels:
        trials = [run_trial(spec, solver.name, solver.case) for solver in spec.solvers if solver.name == level.name]
        tried = TriedDesign(trials)
        if not tried.failure:
            assessment, fault = judge_trials(spec, trials)
            tried = TriedDesign(trials, assessment, fault)
        yield tried
        if tried.failure:
            return


def run_trial(spec: Spec, fidelity: str | None, load_case: str = "") -> Trial:
    """Runs one solver once, in a trial folder of its own."""
    folder, level = StudyFolder.beside(spec.stored_as).trial, spec.level(fidelity, load_case)
    if fidelity:
        folder = folder.with_name(f"{folder.name}-{spec.problem.level(fidelity) + 1}")
    if load_case:
        folder = folder.with_name(f"{folder.name}-{load_case}")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    run = Run(0, _trial_design(spec), "trial", fidelity=fidelity)
    trial = Trial(evaluator_calls.make_case(spec, run, folder, load_case=load_case))
    try:
        trial.command = evaluator_calls.prepare(spec, trial.case)
        trial.ending = _execute(level, trial.case, trial.command)
        if offers(level.evaluator, Explains):
            trial.readings = level.evaluator.explain(trial.case)
        if trial.ending.kind != "done":
            raise RunFailure(trial.ending.reason)
        trial.outputs = evaluator_calls.collect(spec, trial.case)
        evaluator_calls.warn_of_ignored_outputs(spec, trial.case)
    except RunFailure as failure:
        trial.failure = str(failure)
    trial.readings = trial.readings or [Reading(name, value, "") for name, value in trial.outputs.items()]
    return trial


def judge_trials(spec: Spec, trials: list[Trial]) -> tuple[Assessment, str | None]:
    """The design that the trials of all load cases make up, and why today's rules would fail it, if they would."""
    fidelity, design, problem = trials[0].case.fidelity, trials[0].case.design, spec.problem
    run, faults = Run(0, design, "trial", fidelity=fidelity), []
    for trial in trials:
        name = trial.case.problem.load_case
        run.evaluations[name] = Evaluation(run, name, "ok", outputs=trial.outputs)
    outputs = run.gathered_outputs({case.name: case.outputs for case in problem.cases})
    try:
        for case in problem.cases:
            if broken := problem.broken_job_rule(fidelity, case.name, design, run.evaluations[case.name].outputs):
                faults.append(f"case {case.name}: {broken}")
        fault = next(iter(faults), None) or problem.broken_rule(fidelity, design, outputs)
    except VectorError as error:
        fault = str(error)
    return problem.at(fidelity).assess(design, outputs), fault or problem.at(fidelity).misfit(design, outputs)


def _trial_design(spec: Spec) -> Design:
    if nominal := spec.problem.nominal:
        return nominal.randomness.with_means(_design_to_try(nominal.space, spec.baseline))
    return _design_to_try(spec.problem.space, spec.baseline)


def _design_to_try(space: Space, baseline: Design | None) -> Design:
    """The baseline, or else the allowed design nearest the centre."""
    if baseline:
        return baseline
    points = space.snap(np.full((1, space.dimension), 0.5))
    if not space.allowed(points)[0]:
        points = allowed_points(space, _CANDIDATES, np.random.default_rng(0))
    return space.decode(points[[np.linalg.norm(points - 0.5, axis=1).argmin()]])[0]


def _execute(level: Level, case: Case, command: Command) -> Exit:
    with contextlib.closing(level.executor.open()) as pool:
        pool.submit(Job(secrets.token_hex(8), case.folder, level.settings.timeout), command)
        try:
            while not (endings := pool.wait(1.0)):
                pass
        except BaseException:
            pool.cancel()  # nothing will ever pick a trial up again
            raise
    return endings[0]
