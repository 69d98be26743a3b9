"""The data behind the linked plot, parallel coordinates and table of runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from surropt.core.constraints import Constraint
from surropt.core.problem import Assessment, Problem
from surropt.report import charts
from surropt.report.answer import Record
from surropt.store.history import FAILURES
from surropt.study.ledger import Ledger
from surropt.study.standings import why_infeasible


def explorer(
    ledger: Ledger, records: list[Record], status: Record, design: Record | None, digits: Mapping[str, int]
) -> dict[str, Any]:
    """`records` are the rows of `export --all`. Each gains its constrained quantities, and why it is infeasible."""
    problem = ledger.problem
    if not records:
        return {"rows": []}
    constraints = () if problem.nominal else (*problem.space.constraints, *problem.constraints)
    assessed = dict(zip((run.id for run in ledger.history.finished), ledger.assessments(), strict=True))
    exported = list(records[0])
    results = exported[: exported.index("feasible")]
    plotted = list(dict.fromkeys([*results, *(constraint.quantity.text for constraint in constraints)]))
    columns = [*plotted, *exported[len(results) :]]
    if constraints:
        records = [_judged(record, ledger, assessed.get(record["id"]), constraints) for record in records]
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
        "constraints": [{"name": c.quantity.text, "lower": c.lower, "upper": c.upper} for c in constraints],
        "logarithmic": [*(v.name for v in problem.space.variables if getattr(v, "log", False)), *wide],
        "failures": sorted(FAILURES),
        "top": problem.fidelities[-1].name if problem.fidelities else None,
        "front": [] if problem.nominal else [record["id"] for record in status["front"]],
        "judged": problem.nominal is None,
        "chosen": design["id"] if design and status["front"] else None,
        "baseline": status["baseline"]["id"] if status["baseline"] else None,
    }


def _judged(record: Record, ledger: Ledger, assessment: Assessment | None, constraints: Sequence[Constraint]) -> Record:
    if assessment is None or record["status"] != "ok":
        return record
    problem = ledger.problem.at(record.get("fidelity"))
    quantities = [*(rule.worst(assessment.values) for rule in problem.space.constraints), *assessment.quantities]
    record = {c.quantity.text: value for c, value in zip(constraints, quantities, strict=True)} | record
    return record | {"reason": record["reason"] or why_infeasible(problem, assessment)}


def _is_wide(records: list[Record], name: str) -> bool:
    values = [record[name] for record in records if isinstance(record.get(name), int | float)]
    return charts.scale_of(values) == "log"


def _first_output(problem: Problem, results: list[str]) -> list[str]:
    return results[1 + problem.space.dimension :][:1] or ["id"]
