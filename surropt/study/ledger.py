"""A study's history, judged by today's problem, and the one way to add to it."""

from __future__ import annotations

import dataclasses
import math
import time
from typing import Any

import numpy as np

from surropt.convergence.base import Progress
from surropt.core.arrays import Array
from surropt.core.batch import assess_all
from surropt.core.formulas.vectors import VectorError, is_compound
from surropt.core.problem import Assessment, Problem
from surropt.core.results.pareto import is_nondominated
from surropt.store import journal
from surropt.store.folder import StudyFolder
from surropt.store.history import History
from surropt.store.journal import Event
from surropt.store.records import TOLERANCE, Evaluation, Run
from surropt.study.shapes import Lengths, odd_length, usual_lengths


class Ledger:
    """A study's history with each run assessed. It needs no lock, and what it records stays in memory.

    `Writer` is the subclass that also writes to the journal.
    """

    def __init__(self, folder: StudyFolder, problem: Problem) -> None:
        self.folder = folder
        self.problem = problem
        self.history = History()
        self.whole_bytes = journal.replay(folder.journal, self.history.apply)
        self._lengths: Lengths | None = None  # until the runs are first judged
        self._has_vectors = False
        self._revision = -1
        self._assessments: list[Assessment] = []
        self._points: dict[int, Array] = {}
        self._objectives = np.empty((0, 0))

    def record(self, *events: Event) -> None:
        """Makes events durable, then lets them take effect."""
        if timed := [stamped(event) for event in events]:
            self._keep(timed)
        for event in timed:
            self.history.apply(event)
        if self._lengths is not None and any(map(_brings_vectors, timed)):
            self.judge_by(self.problem, only_if_lengths_changed=True)

    def plan_again(self) -> None:
        """Drops the designs that wait their turn, so that the opening is planned anew."""
        assert self.history.settings is not None
        effects = ("time", "fills", "renamed", "renamed_cases")
        unchanged = {key: value for key, value in self.history.settings.items() if key not in effects}
        self.record(unchanged | {"fill": {}, "replan": True})

    def _keep(self, events: list[Event]) -> None:
        """A reader keeps nothing."""

    def judge_by(self, problem: Problem, only_if_lengths_changed: bool = False) -> None:
        """Takes up a problem, and its `valid` rules. The runs' designs must have its variables by now."""
        self.problem = problem
        runs, lengths_before = self.history.runs.values(), self._lengths
        self._has_vectors = (
            problem.takes_elements
            or bool(problem.cases)
            or any(is_compound(value) for run in runs for value in run.outputs.values())
        )
        self._lengths = usual_lengths(runs) if self._has_vectors else {}
        if only_if_lengths_changed and self._lengths == lengths_before:
            return
        judge_run = self.invalid if problem.validity or self._has_vectors else None
        judge_job = self._invalid_case if problem.validity and problem.cases else None
        self.history.judge_by(judge_run, judge_job)

    def invalid_job(self, evaluation: Evaluation, outputs: dict[str, Any]) -> str | None:
        """Why one job would have failed with these outputs, as far as can be told without the run's other jobs."""
        if self.problem.cases:
            return self._invalid_case(dataclasses.replace(evaluation, outputs=outputs))
        return self.invalid(dataclasses.replace(evaluation.run, outputs=outputs))

    def _invalid_case(self, job: Evaluation) -> str | None:
        try:
            return self.problem.broken_job_rule(job.run.fidelity, job.load_case, job.run.design, job.outputs)
        except VectorError as error:
            return str(error)

    def invalid(self, run: Run) -> str | None:
        """Why a run has failed although its solver gave outputs: they break a `valid` rule, or do not fit."""
        if self._lengths and (odd := odd_length(run, self._lengths)):
            return odd
        try:
            broken = self.problem.broken_rule(run.fidelity, run.design, run.outputs)
        except VectorError as error:
            return str(error)
        return broken or (self.problem.at(run.fidelity).misfit(run.design, run.outputs) if self._has_vectors else None)

    def assess(self, run: Run) -> Assessment:
        return self.problem.at(run.fidelity).assess(run.design, run.outputs)

    def level(self, run: Run) -> int:
        return self.problem.level(run.fidelity)

    def can_run(self, run: Run) -> bool:
        """Whether today's study file still lists the run's fidelity and allows its design."""
        return self.level(run) >= 0 and self.problem.space.admits(run.design)

    def cost(self) -> float:
        """What has been spent: the number of paid runs, or with fidelities the sum of their costs."""
        if not self.problem.fidelities:
            return self.history.evaluations
        return math.fsum(self.problem.cost(run.fidelity) for run in self.history.runs.values() if run.paid)

    def assessments(self) -> list[Assessment]:
        """One for each of `history.finished`."""
        self._forget_stale()
        if runs := self.history.finished[len(self._assessments) :]:
            new = self._assess_all(runs)
            unknown = [math.nan] * len(self.problem.objectives)
            rows = [a.objectives if self._counts(run) else unknown for run, a in zip(runs, new, strict=True)]
            self._objectives = np.vstack([self._objectives, np.reshape(rows, (len(runs), len(unknown)))])
            self._assessments += new
        return self._assessments

    def points(self, runs: list[Run]) -> Array:
        """The runs' designs in the unit cube."""
        self._forget_stale()
        if new := [run for run in runs if run.id not in self._points]:
            encoded = self.problem.space.encode([run.design for run in new])
            self._points.update(zip((run.id for run in new), encoded, strict=True))
        return np.array([self._points[run.id] for run in runs]).reshape(len(runs), self.problem.space.dimension)

    def known(self, level: int = 0, origins: tuple[str, ...] | None = None) -> Array:
        """Every design that has been run or handed out at a level, unless its result is of some other problem."""
        runs = (run for run in self.history.runs.values() if origins is None or run.origin in origins)
        points = self.points([run for run in runs if self.level(run) == level and not run.is_contradicted])
        return points[np.isfinite(points).all(axis=1)]

    def progress(self, seconds: float | None = None) -> Progress:
        """What the convergence rules see. `seconds` replaces the recorded time during a live run."""
        runs = self.history.finished
        feasible = [a.feasible and self._counts(run) for run, a in zip(runs, self.assessments(), strict=True)]
        first = next((objective.name for objective in self.problem.objectives), "")
        verified = [
            (run.forecast[first][0], self._assessments[row].values[first])
            for row, run in enumerate(runs)
            if run.optimum and feasible[row] and run.forecast and first in run.forecast
        ]
        return Progress(
            self.problem,
            self._objectives,
            np.array(feasible, bool),
            np.array([run.origin == "infill" and self.level(run) == self.problem.top for run in runs], bool),
            self.history.evaluations,
            self.history.seconds if seconds is None else seconds,
            self.cost(),
            np.reshape(verified, (-1, 2)),
        )

    def front(self, objectives: Array | None = None) -> list[Run]:
        """The feasible runs that no other beats, best first by the first objective. Ties for one objective give one.

        `objectives` stand in for the observed ones.
        """
        if not self.problem.objectives:
            return []
        progress = self.progress()
        y = progress.objectives if objectives is None else objectives  # (finished runs, objectives)
        rows = np.flatnonzero(progress.feasible)
        rows = rows[is_nondominated(y[rows])]
        rows = rows[np.lexsort(y[rows].T[::-1])] if len(self.problem.objectives) > 1 else rows[:1]
        return [self.history.finished[row] for row in rows]

    def _assess_all(self, runs: list[Run]) -> list[Assessment]:
        """What `assess` gives for each run, but sooner."""
        by_id: dict[int, Assessment] = {}
        for fidelity in {run.fidelity for run in runs}:
            alike = [run for run in runs if run.fidelity == fidelity]
            found = assess_all(self.problem.at(fidelity), [run.design for run in alike], [run.outputs for run in alike])
            by_id.update(zip((run.id for run in alike), found, strict=True))
        return [by_id[run.id] for run in runs]

    def _counts(self, run: Run) -> bool:
        """Only a result of the top fidelity can be the best. A tolerance run is a build, and not a design."""
        return run.status == "ok" and self.level(run) == self.problem.top and run.origin != TOLERANCE

    def _forget_stale(self) -> None:
        """Drops the cached values if a finished run has changed."""
        if self._revision != self.history.revision:
            self._revision = self.history.revision
            self._assessments, self._points = [], {}
            self._objectives = np.empty((0, len(self.problem.objectives)))


def _brings_vectors(event: Event) -> bool:
    return any(map(is_compound, event.get("result", event).get("outputs", {}).values()))


def stamped(event: Event) -> Event:
    """The event with the present time."""
    return event | {"time": round(time.time(), 3)}
