"""What a study has found: as a table, and as a status."""

from __future__ import annotations

import itertools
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
from surropt.study.editing.doubts import doubts
from surropt.study.ledger import Ledger
from surropt.study.reporting.digits import study_digits
from surropt.study.reporting.element_columns import as_cells, element_columns
from surropt.study.reporting.estimates import Estimates
from surropt.study.reporting.margins import active_on_front, constraint_margins, stated_problem
from surropt.study.reporting.suspect_values import suspect_values
from surropt.study.statistical.answer import answer, as_table, status_of
from surropt.surrogates.validation import root_mean_square

_NEAR_BOUND = 1e-3  # of the variable's range


def table(ledger: Ledger, runs: list[Run], estimates: Estimates, with_status: bool = False) -> Rows:
    problem = ledger.problem
    results = [*problem.outputs, *problem.space.derived, *problem.derived]
    draws = problem.space.uncertain if with_status else ()
    names = [*problem.space.names, *draws, *itertools.chain(*element_columns(ledger, results).values())]
    assessed = dict(zip((run.id for run in ledger.history.finished), ledger.assessments(), strict=True))
    bookkeeping = ["status", "reason", "origin", "seconds", *["fidelity"] * bool(problem.fidelities)] * with_status
    rows = []
    for run in runs:
        assessment = assessed.get(run.id) or ledger.assess(run)
        values = assessment.values if run.outputs else assessment.values | dict.fromkeys(problem.derived, math.nan)
        cells = values | {title: cell for name in results for title, cell in as_cells(name, values[name]).items()}
        row = [run.id, *(_plain(cells.get(name, math.nan)) for name in names), *estimates.of(run)]
        row.append(None if problem.nominal else assessment.feasible and run.status == "ok")
        rows.append([*row, *(getattr(run, name) for name in bookkeeping)])
    return Rows(["id", *names, *estimates.columns, "feasible", *bookkeeping], rows)


def _plain(cell: Any) -> Any:
    """A run that failed by giving a vector where the others give a number has no value in that column."""
    return math.nan if is_compound(cell) else cell


def export(spec: Spec, ledger: Ledger, everything: bool, estimates: Estimates | None = None) -> Rows:
    if ledger.problem.nominal and not everything:
        return as_table(ledger.problem.nominal, answer(spec, ledger))
    estimates = estimates or Estimates(spec, ledger)
    return table(ledger, list(ledger.history.runs.values()) if everything else estimates.front(), estimates, everything)


def warnings(spec: Spec, ledger: Ledger, front: list[Run], with_estimates: bool = True) -> list[str]:
    """Reasons to doubt the answer, each with its cure. Every command that shows the answer shows these."""
    return [
        *suspect_values(ledger, front, spec.path),
        *(doubt.sentence for doubt in doubts(spec, ledger)),
        *(answer(spec, ledger)["warnings"] if ledger.problem.nominal and with_estimates else ()),
    ]


def status(spec: Spec, ledger: Ledger, holder: str | None) -> dict[str, Any]:
    """Everything that `surropt status --json` prints."""
    history, estimates = ledger.history, Estimates(spec, ledger)
    front = estimates.front()
    records = table(ledger, front, estimates).records()
    state = "finished" if history.complete else "stopped" if history.runs else "not started"
    nearest = None if front else least_violating(ledger)
    baseline = [run for run in history.finished if run.origin == "baseline" and run.status == "ok"]
    found = {
        "name": spec.name,
        "state": "running" if holder else state,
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
    return found | status_of(spec, ledger, ledger.problem.nominal) if ledger.problem.nominal else found


@np.errstate(all="ignore")  # an output may be as large as the largest float
def least_violating(ledger: Ledger) -> Run | None:
    """The successful run nearest to feasible, each constraint's excess measured against its spread."""
    pairs, top = zip(ledger.history.finished, ledger.assessments(), strict=True), ledger.problem.top
    usable = [(run, a.quantities) for run, a in pairs if run.status == "ok" and a.admitted and ledger.level(run) == top]
    usable = [(run, own) for run, own in usable if all(map(math.isfinite, own)) and run.origin != TOLERANCE]
    if not usable or not ledger.problem.constraints:
        return None
    columns = np.array([quantities for _, quantities in usable]).T
    pairs_by_constraint = zip(ledger.problem.constraints, columns, strict=True)
    total = sum(np.maximum(c.excess(column), 0) / _spread(column) for c, column in pairs_by_constraint)
    return usable[int(np.argmin(total))][0]


@np.errstate(all="ignore")
def verification(ledger: Ledger) -> dict[str, dict[str, Any]]:
    """Per objective, the errors (actual less predicted) of the runs that were made to check the model."""
    checked = [run for run in ledger.history.finished if run.forecast and run.status == "ok"]
    found = {}
    for name in (objective.name for objective in ledger.problem.objectives):
        rows = [
            (run.id, *run.forecast[name], ledger.assess(run).values[name])
            for run in checked
            if run.forecast and name in run.forecast
        ]
        if rows := [row for row in rows if math.isfinite(row[-1])]:
            _, predicted, std, actual = np.array(rows).T
            errors = actual - predicted
            standardised = errors / np.maximum(std, 1e-12 * np.abs(errors) + 1e-300)
            found[name] = {
                "mean": float(errors.mean()),
                "median": float(np.median(errors)),
                "rmse": root_mean_square(errors),
                "within_three_sigma": float((np.abs(standardised) <= 3).mean()),
                "runs": [
                    dict(zip(("id", "predicted", "std", "actual", "standardised"), (*row, score), strict=True))
                    for row, score in zip(rows, standardised.tolist(), strict=True)
                ],
            }
    return found


def _margins(ledger: Ledger, front: list[Run], nearest: Run | None) -> dict[str, Any]:
    """A front has no one design whose margins could be given."""
    if front and len(ledger.problem.objectives) > 1:
        return {"constraints": [], "active_on_front": active_on_front(ledger, front)}
    run = None if ledger.problem.nominal else front[0] if front else nearest
    return {"constraints": constraint_margins(ledger, run) if run else [], "active_on_front": []}


def _blocked(ledger: Ledger) -> list[dict[str, Any]]:
    """The runs whose jobs could not start without help, when a driver last looked."""
    history = ledger.history
    evaluations = [evaluation for run in history.waiting.values() for evaluation in run.evaluations.values()]
    evaluations += [control.evaluation for control in history.controls]
    return [
        {"id": evaluation.run.id, "job": handle.get("job"), "reason": handle["blocked"]}
        for evaluation in evaluations
        if evaluation.status == "running" and "blocked" in (handle := evaluation.handle or {})
    ]


def _spread(column: Array) -> float:
    """The standard deviation, without values like 1e30, beside which every real excess would vanish."""
    ordinary = column[~huge(column)]
    return float(ordinary.std() or 1.0) if len(ordinary) else 1.0


def _spending(ledger: Ledger) -> list[dict[str, Any]]:
    paid = Counter(run.fidelity for run in ledger.history.runs.values() if run.paid)
    return [{"name": f.name, "runs": paid[f.name], "cost": paid[f.name] * f.cost} for f in ledger.problem.fidelities]


@np.errstate(all="ignore")
def _front_measures(ledger: Ledger, front: list[Run]) -> dict[str, Any]:
    objectives = ledger.problem.objectives
    if len(objectives) == 1 or not front:
        return {"hypervolume": None, "reference_point": None}
    y = np.array([ledger.assess(run).objectives for run in front])
    reference = reference_point(y, np.array([math.nan if o.worst is None else o.sign * o.worst for o in objectives]))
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
                if count := int((np.abs(unit - variable.to_unit([bound])) <= _NEAR_BOUND).sum()):
                    found.append({"variable": variable.name, "bound": side, "value": bound, "designs": count})
    return found
