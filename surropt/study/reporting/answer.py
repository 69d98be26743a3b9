"""A study's answer, as `status`, `export`, the report and `tolerance` read it."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from surropt.config.spec import Spec
from surropt.core.formulas.vectors import is_compound
from surropt.core.results.pareto import hypervolume, knee, reference_point, violation
from surropt.core.variables import Integer, Real
from surropt.store.csv_writer import Rows
from surropt.store.records import TOLERANCE, Run
from surropt.study.calibration.fit import fit_at
from surropt.study.calibration.prediction import fit_warnings
from surropt.study.editing.caveats import caveats
from surropt.study.ledger import Ledger
from surropt.study.planning.opening import design_cut_short
from surropt.study.reporting.element_columns import as_cells, element_columns
from surropt.study.reporting.estimates import Estimates
from surropt.study.reporting.margins import active_on_front, constraint_margins, count_active
from surropt.study.reporting.omissions import or_left_out
from surropt.study.reporting.suspect_values import suspect_values
from surropt.study.reporting.told import told_warnings
from surropt.study.runs import ON_BOUND, Runs
from surropt.study.statistical.answer import answer

Record = dict[str, Any]  # one row of a table, by the titles of its columns
ESTIMATE = "estimate"  # in the column `status`


class Answer(ABC):
    """The best designs, their values and margins, and the reasons to distrust them. Each kind has a subclass.

    A part is computed when it is first used, so a table of all runs waits for no estimate of statistics.
    problem: as the study file states it.
    is_estimate: a model gives the designs, and no single run is feasible or best.
    """

    is_estimate = False

    def __init__(self, spec: Spec, ledger: Ledger) -> None:
        self.spec, self.ledger = spec, ledger
        self.problem = ledger.problem.nominal or ledger.problem

    @staticmethod
    def of(spec: Spec, ledger: Ledger) -> Answer:
        return Estimated(spec, ledger) if ledger.problem.nominal else Observed(spec, ledger)

    @property
    @abstractmethod
    def table(self) -> Rows:
        """The feasible designs that no other beats."""

    @property
    @abstractmethod
    def nearest(self) -> Record | None:
        """While no design is feasible, the one that comes nearest."""

    @property
    @abstractmethod
    def rests_on(self) -> Sequence[Run]:
        """The runs whose results would change it."""

    @abstractmethod
    def designs(self) -> dict[Any, Record]:
        """By id, the inputs of the designs that it names."""

    @abstractmethod
    def margins(self, design: Record) -> list[Record]:
        """For each constraint. docs/answer.md lists the keys."""

    @abstractmethod
    def active_on_front(self) -> list[Record]:
        """For each constraint, the number of the best designs in which it is active."""

    @abstractmethod
    def particulars(self) -> Record:
        """The keys of `status --json` to which only this kind gives a value."""

    @cached_property
    def front(self) -> list[Record]:
        return self.table.records()

    @property
    def best(self) -> Record | None:
        return self.front[0] if self.front and len(self.problem.objectives) <= 1 else None

    @property
    def chosen_run(self) -> Record | None:
        """The one run to show, if the answer is made of runs."""
        return None

    @cached_property
    def under_noise(self) -> Estimates:
        return Estimates(self.spec, self.ledger)

    def run_warnings(self) -> list[str]:
        """Reasons to distrust the runs, each with its cure."""
        edits = [caveat.sentence for caveat in caveats(self.spec, self.ledger)] + fit_warnings(self.spec, self.ledger)
        return [*edits, *told_warnings(self.ledger), *design_cut_short(self.spec, self.ledger)]

    def warnings(self) -> list[str]:
        """Reasons to distrust the answer. Every command that shows it shows these."""
        return self.run_warnings()

    def all_runs(self) -> Rows:
        return self._table_of(list(self.ledger.history.runs.values()), with_status=True)

    def _table_of(self, runs: list[Run], with_status: bool = False) -> Rows:
        """A row for each run: its id, design and results. `with_status` adds the uncertain values and how it ended."""
        ledger, problem, estimates = self.ledger, self.ledger.problem, self.under_noise
        results = [*problem.outputs, *problem.space.derived, *problem.derived]
        names = list(problem.space.names)
        run_fields = []
        if with_status:
            names += problem.space.uncertain
            run_fields = ["status", "reason", "origin", "seconds"]
            if problem.fidelities:
                run_fields.append("fidelity")
        for titles in element_columns(ledger, results).values():
            names += titles

        assessed = {run.id: assessment for run, assessment in Runs.of(ledger)}
        rows = []
        for run in runs:
            assessment = assessed.get(run.id) or ledger.assess(run)
            values = assessment.values
            if not run.outputs:
                values = values | dict.fromkeys(problem.derived, math.nan)
            cells = dict(values)
            for name in results:
                cells |= as_cells(name, values[name])
            for name, value in run.partial_outputs(ledger.history.cases).items():
                if name not in run.outputs:
                    cells |= as_cells(name, value)
            feasible = None if self.is_estimate else (assessment.feasible and run.status == "ok")
            row = [run.id, *(_plain(cells.get(name, math.nan)) for name in names), *estimates.of(run), feasible]
            rows.append(row + [getattr(run, name) for name in run_fields])
        return Rows(["id", *names, *estimates.columns, "feasible", *run_fields], rows)


class Observed(Answer):
    """The best runs. Under noise they are ranked by their estimates."""

    @cached_property
    def _front(self) -> list[Run]:
        return self.under_noise.front()

    @cached_property
    def table(self) -> Rows:
        return self._table_of(self._front)

    @cached_property
    def rests_on(self) -> list[Run]:
        return self._front or least_violating(self.ledger)

    @cached_property
    def nearest(self) -> Record | None:
        return None if self._front else self._record(self.rests_on)

    @property
    def chosen_run(self) -> Record | None:
        """The best one, the front's knee, or the least violating one."""
        if not self.front:
            return self.nearest
        y = [[o.sign * likeliest(record, o.name) for o in self.problem.objectives] for record in self.front]
        return self.front[knee(np.array(y))]

    def designs(self) -> dict[Any, Record]:
        return {run.id: run.design for run in self._front}

    def margins(self, design: Record) -> list[Record]:
        return constraint_margins(self.ledger, self.ledger.history.runs[design["id"]])

    def active_on_front(self) -> list[Record]:
        return active_on_front(self.ledger, self._front)

    def run_warnings(self) -> list[str]:
        return suspect_values(self.ledger, self._front, self.spec.path) + super().run_warnings()

    def particulars(self) -> Record:
        baseline = [run for run in self.ledger.history.finished if run.origin == "baseline" and run.status == "ok"]
        warnings: list[str] = []
        fit = None
        if self.best:
            with or_left_out("the uncertainty of the fitted values", warnings.append):
                fit = fit_at(self.ledger, self._front[0])
        return {
            **_front_measures(self.ledger, self._front),
            "baseline": self._record(baseline[-1:]),
            "on_bounds": _on_bounds(self.ledger, self._front),
            "parameter_std": fit.deviations if fit and fit.deviations else None,
            "parameter_correlations": fit.correlations if fit and fit.deviations else None,
            "warnings": fit.warnings if fit else warnings,
        }

    def _record(self, runs: list[Run]) -> Record | None:
        return self._table_of(runs).records()[0] if runs else None


class Estimated(Answer):
    """Nominal designs with their statistics, by a model of all runs. None of it is a solver's result."""

    is_estimate = True

    @cached_property
    def found(self) -> Record:
        """JSON values: see `estimation.estimate`."""
        return answer(self.spec, self.ledger)

    @cached_property
    def table(self) -> Rows:
        """A study that only estimates has its one design here even if that breaks a limit."""
        records = self._all.records()
        wanted = [record["feasible"] or not self.problem.objectives for record in records]
        return Rows(self._all.columns, list(itertools.compress(self._all.rows, wanted)))

    @property
    def nearest(self) -> Record | None:
        return None if self.front else next(iter(self._all.records()), None)

    @property
    def rests_on(self) -> list[Run]:
        return self.ledger.history.finished

    def designs(self) -> dict[Any, Record]:
        return self._by_id("exact")

    def margins(self, design: Record) -> list[Record]:
        return list(self._by_id("constraints")[design["id"]])

    def active_on_front(self) -> list[Record]:
        active = [{one["constraint"] for one in self.margins(design) if one["active"]} for design in self.front]
        return count_active(self.problem, active)

    def warnings(self) -> list[str]:
        return [*self.run_warnings(), *self.found["warnings"]]

    def particulars(self) -> Record:
        found = {key: self.found.get(key) for key in ("sobol", "rejects", "nominal_optimum")}
        return {"estimates": self._by_id("estimates"), **found}

    @cached_property
    def _all(self) -> Rows:
        records = [dict(_estimated_cells(design)) for design in self.found["designs"]]
        columns = list(records[0]) if records else ["id", *self.problem.space.names, "feasible", "status"]
        return Rows(columns, [list(record.values()) for record in records])

    def _by_id(self, key: str) -> Record:
        return {design["id"]: design[key] for design in self.found["designs"]}


def likeliest(record: Record, name: str) -> Any:
    """A run's value, or under noise its estimate."""
    return record.get(f"{name}_estimate", record[name])


def least_violating(ledger: Ledger) -> list[Run]:
    """The successful run that is nearest to feasible, or none."""
    runs, constraints = Runs.of(ledger).successes().at(ledger.problem.top), ledger.problem.constraints
    runs = runs[np.array([found.admitted and run.origin != TOLERANCE for run, found in runs], bool)]
    runs = runs[np.flatnonzero(np.isfinite(runs.quantities).all(axis=1))]
    if not runs or not constraints:
        return []
    distances = violation(runs.quantities, [c.lower for c in constraints], [c.upper for c in constraints])
    return [runs.runs[int(distances.argmin())]]


def _plain(cell: Any) -> Any:
    """A run that failed by giving a vector where the others give a number has no value in that column."""
    return math.nan if is_compound(cell) else cell


def _estimated_cells(design: Record) -> Iterator[tuple[str, Any]]:
    yield "id", design["id"]
    yield from design["exact"].items()
    for name, estimate in design["estimates"].items():
        yield name, estimate["value"]
        yield f"{name}_std", estimate["std"]
    yield from design["words"].items()
    yield "feasible", design["feasible"]
    yield "status", ESTIMATE


@np.errstate(all="ignore")
def _front_measures(ledger: Ledger, front: list[Run]) -> dict[str, Any]:
    """The hypervolume of a Pareto front, and the reference point that it is measured from."""
    objectives = ledger.problem.objectives
    if len(objectives) == 1 or not front:
        return {}
    y = np.array([ledger.assess(run).objectives for run in front])  # (designs, objectives), all minimised
    stated_worst = np.array([math.nan if o.worst is None else o.sign * o.worst for o in objectives])
    reference = reference_point(y, stated_worst)
    reference = np.nan_to_num(reference)  # the margin beyond the largest float is infinite, which JSON cannot hold
    shown = {o.name: o.sign * float(value) for o, value in zip(objectives, reference, strict=True)}
    volume = hypervolume(y, reference)
    return {"hypervolume": volume if math.isfinite(volume) else None, "reference_point": shown}


def _on_bounds(ledger: Ledger, front: list[Run]) -> list[dict[str, Any]]:
    """Variables that the best designs push against a bound: a sign that the range may be too narrow."""
    found = []
    for variable in ledger.problem.space.variables:
        if front and isinstance(variable, Real | Integer) and variable.levels not in (1, 2):
            unit = variable.to_unit([run.design[variable.name] for run in front])
            for side, bound in (("lower", variable.low), ("upper", variable.high)):
                if count := int((np.abs(unit - variable.to_unit([bound])) <= ON_BOUND).sum()):
                    found.append({"variable": variable.name, "bound": side, "value": bound, "designs": count})
    return found
