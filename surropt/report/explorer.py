"""The data behind the linked plot, parallel coordinates and table of runs."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from surropt.core.formulas.constraints import Constraint
from surropt.core.problem import Assessment, Problem
from surropt.report import charts
from surropt.store.records import FAILURES
from surropt.study.ledger import Ledger
from surropt.study.reporting.answer import Answer, Record
from surropt.study.reporting.standings import why_infeasible
from surropt.study.runs import Runs

_ELEMENT = re.compile(r"^\((.*)\)\[\d+\]$")  # as `Constraint.element` names one


def explorer(
    answer: Answer, records: list[Record], status: Record, design: Record | None, digits: Mapping[str, int]
) -> dict[str, Any]:
    """`records` are the rows of `export --all`. Each gains its constrained quantities, and why it is infeasible."""
    ledger, problem = answer.ledger, answer.ledger.problem
    if not records:
        return {"rows": []}
    constraints = [] if answer.is_estimate else _named_constraints(problem)
    assessed = {run.id: assessment for run, assessment in Runs.of(ledger)}
    exported = list(records[0])
    results = exported[: exported.index("feasible")]
    plotted = list(dict.fromkeys([*results, *(name for name, _ in constraints)]))
    columns = [*plotted, *exported[len(results) :]]
    if constraints:
        records = [_judged(record, ledger, assessed.get(record["id"])) for record in records]
    worked = [record for record in records if record["status"] == "ok"]
    wide = [name for name in plotted[1 + problem.space.dimension :] if _is_wide(worked, name)]
    return {
        "columns": columns,
        "rows": [[record.get(name) for name in columns] for record in records],
        "digits": [digits[name] for name in columns],
        "titles": charts.titles(problem),
        "plotted": plotted,
        "variables": problem.space.names,
        "objectives": [objective.name for objective in problem.objectives] or _first_output(problem, results),
        "constraints": [{"name": name, "lower": c.lower, "upper": c.upper} for name, c in constraints],
        "logarithmic": [*(v.name for v in problem.space.variables if getattr(v, "log", False)), *wide],
        "failures": sorted(FAILURES),
        "top": problem.fidelities[-1].name if problem.fidelities else None,
        "front": [] if answer.is_estimate else [record["id"] for record in status["front"]],
        "judged": not answer.is_estimate,
        "chosen": design["id"] if design and status["front"] else None,
        "baseline": status["baseline"]["id"] if status["baseline"] else None,
    }


def _named_constraints(problem: Problem) -> list[tuple[str, Constraint]]:
    """Each with the name of its column. The elements of a constraint on arrays share one."""
    constraints = (*problem.space.constraints, *problem.constraints)
    return [(_ELEMENT.sub(r"\1", constraint.quantity.text), constraint) for constraint in constraints]


def _judged(record: Record, ledger: Ledger, assessment: Assessment | None) -> Record:
    """Adds the worst element of each constrained quantity to a run's record, and why the run is infeasible."""
    if assessment is None or record["status"] != "ok":
        return record
    problem = ledger.problem.at(record.get("fidelity"))
    worst: dict[str, float] = {}
    quantities = [*(rule.worst(assessment.values) for rule in problem.space.constraints), *assessment.quantities]
    for (name, constraint), value in zip(_named_constraints(problem), quantities, strict=True):
        if name not in worst or constraint.excess(value) > constraint.excess(worst[name]):
            worst[name] = value
    return worst | record | {"reason": record["reason"] or why_infeasible(problem, assessment)}


def _is_wide(records: list[Record], name: str) -> bool:
    values = [record[name] for record in records if isinstance(record.get(name), int | float)]
    return charts.scale_of(values) == "log"


def _first_output(problem: Problem, results: list[str]) -> list[str]:
    return results[1 + problem.space.dimension :][:1] or ["id"]
