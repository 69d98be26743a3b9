"""Gathers a study's results, models and figures into the page."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Sequence
from importlib import metadata, resources
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from surropt.core.numbers import USUAL_DIGITS, digits_apart, format_duration, format_value
from surropt.core.problem import Problem
from surropt.core.threads import one_blas_thread
from surropt.report import answer, charts, distribution_charts, model_charts, run_charts, vector_charts
from surropt.report.models import appraise
from surropt.store.lock import holder
from surropt.study import results
from surropt.study.calibration.notation import with_deviation
from surropt.study.ledger import Ledger
from surropt.study.search_state import search_state
from surropt.study.workspace import Workspace

_MOST_ROWS_APART = 200  # in a longer table some values are close by chance, and nobody compares them by eye


@np.errstate(all="ignore")  # an output may be as large as the largest float; what overflows is not drawn
def render(workspace: Workspace) -> str:
    spec, ledger = workspace.spec, workspace.read()
    problem, names = ledger.problem, charts.titles(ledger.problem)
    status = results.status(spec, ledger, holder(workspace.folder.lock))
    design = None if problem.nominal else answer.chosen(status, problem)
    with one_blas_thread():
        signs = {objective.name: objective.sign for objective in problem.objectives}
        appraisals = (
            appraise(search_state(spec, ledger), signs) if problem is spec.problem and problem.objectives else []
        )
        through = problem.space.encode([design])[0] if design else None
        models = [
            {
                "appraisal": appraisal,
                "errors": model_charts.errors(appraisal, names.get(appraisal.name, appraisal.name)),
                "shares": appraisal.indices is not None and model_charts.shares(appraisal, problem.space),
                "slices": model_charts.slices(appraisal, problem.space, through, names)
                if appraisal.featured and through is not None
                else [],
            }
            for appraisal in appraisals
        ]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"value": format_value, "duration": format_duration, "script": _as_script}
    environment.filters["with_deviation"] = with_deviation
    run = ledger.history.runs[design["id"]] if design else None
    files = resources.files(__package__)
    return environment.from_string((files / "page.html").read_text("utf-8")).render(
        status=status,
        problem=problem,
        names=names,
        design=design,
        estimates=distribution_charts.estimates(spec, ledger, status) if problem.nominal else None,
        tolerance=distribution_charts.tolerance(spec, ledger, design["id"]) if design and problem.randomness else None,
        digits=_digits(status, status["front"][:1] + [status["baseline"]] * bool(status["baseline"])),
        headlines=answer.headlines(design, status["baseline"], problem) if design and status["front"] else [],
        models=models,
        comparisons=vector_charts.comparisons(ledger, run) if run and status["parameter_std"] else [],
        vectors=vector_charts.results(ledger, run) if run else [],
        progress=run_charts.progress(ledger, status["reference_point"], names),
        reasons=run_charts.failure_reasons(ledger),
        failure_map=run_charts.failure_map(ledger, names),
        timeline=run_charts.timeline(ledger),
        runs=_explorer(workspace, ledger, status, design),
        version=metadata.version("surropt"),
        style=Markup((files / "page.css").read_text("utf-8")),
        scripts=[Markup(text) for text in (get_plotlyjs(), (files / "page.js").read_text("utf-8"))],
    )


def _explorer(
    workspace: Workspace, ledger: Ledger, status: dict[str, Any], design: dict[str, Any] | None
) -> dict[str, Any]:
    problem, table = ledger.problem, results.export(workspace.spec, ledger, everything=True)
    records = table.records()
    digits = _digits(status, records if len(records) <= _MOST_ROWS_APART else [])
    return {
        "rows": [list(record.values()) for record in records],
        "digits": [digits[name] for name in table.columns],
        "columns": list(table.columns),
        "titles": charts.titles(problem),
        "variables": problem.space.names,
        "objectives": [objective.name for objective in problem.objectives] or _first_output(problem, table.columns),
        "logarithmic": [variable.name for variable in problem.space.variables if getattr(variable, "log", False)],
        "top": problem.fidelities[-1].name if problem.fidelities else None,
        "front": [] if problem.nominal else [record["id"] for record in status["front"]],
        "judged": problem.nominal is None,
        "chosen": design["id"] if design and status["front"] else None,
    }


def _first_output(problem: Problem, columns: Sequence[str]) -> list[str]:
    return list(columns[1 + problem.space.dimension : columns.index("feasible")][:1]) or ["id"]


def _digits(status: dict[str, Any], records: list[dict[str, Any]]) -> defaultdict[str, int]:
    """Significant digits by name, with more where the `records` would otherwise look the same."""
    digits = defaultdict(lambda: USUAL_DIGITS, status["digits"])
    digits |= {f"{name}_estimate": digits[name] for name in status["noise"]}
    for name in list(digits):
        digits[name] = digits_apart((record.get(name) for record in records), digits[name])
    return digits


def _as_script(value: Any) -> Markup:
    """JSON that cannot end its script element."""
    return Markup(json.dumps(_jsonable(value), separators=(",", ":")).replace("<", "\\u003c"))


def _jsonable(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, np.ndarray | np.generic):
        return _jsonable(value.tolist())
    if isinstance(value, dict):
        return {key: _jsonable(item) for key, item in value.items()}
    return [_jsonable(item) for item in value] if isinstance(value, list | tuple) else value
