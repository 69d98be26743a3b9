"""What a study has found: as a table, and as a status."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

import numpy as np

from surropt.config.spec import Spec
from surropt.core.arrays import Array
from surropt.core.formulas.vectors import is_compound
from surropt.core.results.outliers import huge
from surropt.core.results.pareto import hypervolume, reference_point
from surropt.core.variables import Integer, Real
from surropt.store.csv_writer import Rows
from surropt.store.records import STATUSES, TOLERANCE, Run
from surropt.study.calibration.fit import add_fit
from surropt.study.editing.caveats import caveats
from surropt.study.exchange.conditions import exported_constants
from surropt.study.ledger import Ledger
from surropt.study.neighbours import ON_BOUND
from surropt.study.planning.opening import design_cut_short
from surropt.study.reporting.digits import study_digits
from surropt.study.reporting.element_columns import as_cells, element_columns
from surropt.study.reporting.estimates import Estimates
from surropt.study.reporting.margins import active_on_front, constraint_margins, stated_problem
from surropt.study.reporting.suspect_values import suspect_values
from surropt.study.reporting.told import told_among, told_warnings
from surropt.study.reporting.verification import verification
from surropt.study.statistical.answer import answer, as_table, status_of


def table(ledger: Ledger, runs: list[Run], estimates: Estimates, with_status: bool = False) -> Rows:
    """A row for each run: its id, design and results. `with_status` adds the uncertain values and how it ended."""
    problem = ledger.problem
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

    assessed = {run.id: assessment for run, assessment in ledger.assessed()}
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
        # In a study with statistics, only an estimate can be feasible, and no single run.
        feasible = None if problem.nominal else (assessment.feasible and run.status == "ok")
        row = [run.id, *(_plain(cells.get(name, math.nan)) for name in names), *estimates.of(run), feasible]
        rows.append(row + [getattr(run, name) for name in run_fields])
    return Rows(["id", *names, *estimates.columns, "feasible", *run_fields], rows)


def with_provenance(spec: Spec, ledger: Ledger, rows: Rows) -> Rows:
    """A table of runs with further columns: what else the solver got, and which results surropt did not run."""
    space, runs = ledger.problem.space, [ledger.history.runs[row[0]] for row in rows.rows]
    added = {name: [run.design.get(name, space.constants[name]) for run in runs] for name in space.uncertain}
    added |= exported_constants(spec, ledger.problem, runs)
    if any(run.is_told for run in runs):
        added.setdefault("told", [run.is_told for run in runs])
    added = {title: cells for title, cells in added.items() if title not in rows.columns}
    longer = [[*row, *(cells[k] for cells in added.values())] for k, row in enumerate(rows.rows)]
    return Rows([*rows.columns, *added], longer)


def _plain(cell: Any) -> Any:
    """A run that failed by giving a vector where the others give a number has no value in that column."""
    return math.nan if is_compound(cell) else cell


def export(spec: Spec, ledger: Ledger, everything: bool, estimates: Estimates | None = None) -> Rows:
    """The table of every run, or of the best designs."""
    if ledger.problem.nominal and not everything:
        return as_table(ledger.problem.nominal, answer(spec, ledger))
    estimates = estimates or Estimates(spec, ledger)
    runs = list(ledger.history.runs.values()) if everything else estimates.front()
    return table(ledger, runs, estimates, with_status=everything)


def warnings(spec: Spec, ledger: Ledger, front: list[Run], with_estimates: bool = True) -> list[str]:
    """Reasons to distrust the answer, each with its cure. Every command that shows the answer shows these."""
    sentences = suspect_values(ledger, front, spec.path)
    sentences += [caveat.sentence for caveat in caveats(spec, ledger)]
    sentences += told_warnings(ledger)
    sentences += design_cut_short(spec, ledger)
    if ledger.problem.nominal and with_estimates:
        sentences += answer(spec, ledger)["warnings"]
    return sentences


def status(spec: Spec, ledger: Ledger, holder: str | None) -> dict[str, Any]:
    """Everything that `surropt status --json` prints."""
    history, estimates = ledger.history, Estimates(spec, ledger)
    front = estimates.front()
    records = table(ledger, front, estimates).records()
    nearest = None if front else least_violating(ledger)
    baseline = [run for run in history.finished if run.origin == "baseline" and run.status == "ok"]
    found = {
        "name": spec.name,
        "state": _state(ledger, holder),
        "holder": holder,
        "reason": history.reason or None,
        "evaluations": history.evaluations,
        "budget": spec.budget,
        "cost": ledger.cost(),
        "fidelities": _spending(ledger),
        "seconds": round(history.seconds, 3),
        "counts": {name: history.counts[name] for name in STATUSES},
        "objectives": {o.name: "maximize" if o.maximize else "minimize" for o in ledger.problem.objectives},
        "noise": estimates.noise,
        "best": records[0] if front and len(ledger.problem.objectives) == 1 else None,
        "front": records,
        **_front_measures(ledger, front),
        "baseline": table(ledger, baseline[-1:], estimates).records()[0] if baseline else None,
        "least_violating": table(ledger, [nearest], estimates).records()[0] if nearest else None,
        "told": told_among(ledger, [nearest] if nearest else front),
        "problem": stated_problem(ledger.problem),
        **_margins(ledger, front, nearest),
        "verification": verification(ledger),
        "on_bounds": _on_bounds(ledger, front),
        "warnings": warnings(spec, ledger, front),
        "blocked": _blocked(ledger),
        "digits": study_digits(ledger),
        "folder": str(ledger.folder.path),
    }
    found = add_fit(found, ledger) | {"estimates": None, "sobol": None}
    if ledger.problem.nominal:
        found |= status_of(spec, ledger, ledger.problem.nominal)
    return found


def _state(ledger: Ledger, holder: str | None) -> str:
    if holder:
        return "running"
    if ledger.history.complete:
        return "finished"
    return "stopped" if ledger.history.runs else "not started"


@np.errstate(all="ignore")  # an output may be as large as the largest float
def least_violating(ledger: Ledger) -> Run | None:
    """The successful run nearest to feasible, each constraint's excess measured against its spread."""
    constraints = ledger.problem.constraints
    runs, quantities = [], []
    for run, assessment in ledger.successes(ledger.problem.top):
        if assessment.admitted and run.origin != TOLERANCE and all(map(math.isfinite, assessment.quantities)):
            runs.append(run)
            quantities.append(assessment.quantities)
    if not runs or not constraints:
        return None
    violation = np.zeros(len(runs))
    for constraint, column in zip(constraints, np.array(quantities).T, strict=True):  # column: (runs,)
        violation += np.maximum(constraint.excess(column), 0) / _spread(column)
    return runs[int(np.argmin(violation))]


def _margins(ledger: Ledger, front: list[Run], nearest: Run | None) -> dict[str, Any]:
    """A front has no one design whose margins could be given."""
    if front and len(ledger.problem.objectives) > 1:
        return {"constraints": [], "active_on_front": active_on_front(ledger, front)}
    run = front[0] if front else nearest
    if run is None or ledger.problem.nominal:
        return {"constraints": [], "active_on_front": []}
    return {"constraints": constraint_margins(ledger, run), "active_on_front": []}


def _blocked(ledger: Ledger) -> list[dict[str, Any]]:
    """The runs whose jobs could not start without help, when a driver last looked."""
    blocked = []
    for evaluation in ledger.history.running_jobs():
        handle = evaluation.handle or {}
        if "blocked" in handle:
            blocked.append({"id": evaluation.run.id, "job": handle.get("job"), "reason": handle["blocked"]})
    return blocked


def _spread(column: Array) -> float:
    """The standard deviation, without values like 1e30, beside which every real excess would vanish."""
    ordinary = column[~huge(column)]
    return float(ordinary.std() or 1.0) if len(ordinary) else 1.0


def _spending(ledger: Ledger) -> list[dict[str, Any]]:
    """The paid runs and their cost at each fidelity."""
    paid = Counter(run.fidelity for run in ledger.history.runs.values() if run.paid)
    return [{"name": f.name, "runs": paid[f.name], "cost": paid[f.name] * f.cost} for f in ledger.problem.fidelities]


@np.errstate(all="ignore")
def _front_measures(ledger: Ledger, front: list[Run]) -> dict[str, Any]:
    """The hypervolume of a Pareto front, and the reference point that it is measured from."""
    objectives = ledger.problem.objectives
    if len(objectives) == 1 or not front:
        return {"hypervolume": None, "reference_point": None}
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
