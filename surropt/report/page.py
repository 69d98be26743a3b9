"""Gathers a study's results, models and figures into the page."""

from __future__ import annotations

import json
import logging
import math
import re
from collections import defaultdict
from collections.abc import Callable
from importlib import metadata, resources
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from surropt.config.spec import Spec
from surropt.core.numbers import USUAL_DIGITS, digits_apart, format_duration, format_value
from surropt.core.system.threads import one_blas_thread
from surropt.report import (
    charts,
    distribution_charts,
    model_charts,
    run_charts,
    statement,
    vector_charts,
)
from surropt.report.explorer import explorer
from surropt.report.models import StudyFits, appraise
from surropt.store.lock import holder
from surropt.study.calibration.fit import with_deviation
from surropt.study.ledger import Ledger
from surropt.study.planning.search_state import search_state
from surropt.study.reporting import results
from surropt.study.reporting.answer import Answer
from surropt.study.reporting.omissions import or_left_out
from surropt.study.workspace import Workspace

log = logging.getLogger("surropt")
_MOST_ROWS_APART = 200  # in a longer table some values are close by chance, and nobody compares them by eye
_SCRIPTS = ("text", "draw", "runs", "scatter", "parallel", "table", "explorer", "reload", "start")
_RELOADING_BODY = re.compile(r'<body data-reload="\d+">')


@np.errstate(all="ignore")  # an output may be as large as the largest float; what overflows is not drawn
def render(workspace: Workspace, reload_seconds: int = 0) -> str:
    """With `reload_seconds` the page reloads itself so often."""
    spec, ledger = workspace.spec, workspace.read()
    problem, names = ledger.problem, charts.titles(ledger.problem)
    answer = Answer.of(spec, ledger)
    status, design = results.status(spec, ledger, holder(workspace.folder.lock), answer), answer.chosen_run
    run = ledger.history.runs[design["id"]] if design else None
    margins = statement.margins(answer, status, design)
    records = answer.all_runs().records()
    table_digits = _digits(status, records if len(records) <= _MOST_ROWS_APART else [])

    def say(sentence: str) -> None:
        log.warning("%s", sentence)
        status["warnings"].append(sentence)

    def section(what: str, wanted: object, make: Callable[..., Any], *arguments: Any) -> Any:
        """None if it is not wanted, or cannot be made."""
        with or_left_out(what, say):
            return make(*arguments) if wanted else None
        return None

    with one_blas_thread():
        roles = statement.roles(problem, margins)
        models, slices = section("the section on models", True, _models, spec, ledger, design, roles, say) or ([], [])
    compared = status["front"][:1]
    if status["baseline"]:
        compared.append(status["baseline"])
    files = resources.files(__package__)
    return _template().render(
        status=status,
        problem=problem,
        names=names,
        design=design,
        variables=statement.variables(status),
        margins=margins,
        estimates=section("the section on estimates", answer.is_estimate, distribution_charts.estimates, answer),
        tolerance=section(
            "the yield", run and problem.randomness, distribution_charts.tolerance, spec, ledger, run and run.id
        ),
        digits=_digits(status, compared),
        headlines=statement.headlines(design, status["baseline"], ledger) if design and status["front"] else [],
        models=models,
        featured=[model for model in models if model["appraisal"].featured],
        slices=slices,
        comparisons=section(
            "the comparison with the measurements",
            run and status["parameter_std"],
            vector_charts.comparisons,
            ledger,
            run,
        )
        or [],
        vectors=vector_charts.results(ledger, run, say) if run else [],
        progress=section("the figure of progress", True, run_charts.progress, ledger, status["reference_point"], names),
        reasons=run_charts.failure_reasons(ledger),
        failure_map=section("the map of failures", True, run_charts.failure_map, ledger, names),
        timeline=section("the timeline", True, run_charts.timeline, ledger),
        runs=explorer(answer, records, status, design, table_digits),
        version=metadata.version("surropt"),
        reload_seconds=reload_seconds,
        style=Markup((files / "page.css").read_text("utf-8")),
        plotly=Markup(get_plotlyjs()),
        script=Markup("\n".join((files / "scripts" / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)),
    )


def without_reloading(page: str) -> str:
    return _RELOADING_BODY.sub("<body>", page, count=1)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"value": format_value, "duration": format_duration, "script": _as_script}
    environment.filters["with_deviation"] = with_deviation
    return environment.get_template("page.html")


def _models(
    spec: Spec, ledger: Ledger, design: dict[str, Any] | None, roles: dict[str, str], say: Callable[[str], object]
) -> tuple[list[dict[str, Any]], list[tuple[str, list[charts.Figure]]]]:
    """Each model with its figures, and the slices through the design."""
    problem, names = ledger.problem, charts.titles(ledger.problem)
    if problem is not spec.problem or not problem.objectives:
        return [], []
    signs = {objective.name: objective.sign for objective in problem.objectives}
    state = search_state(spec, ledger)
    through = problem.space.encode([design])[0] if design else None
    appraisals = appraise(state, StudyFits(spec, ledger), signs, roles, say)
    models = []
    for appraisal in appraisals:
        title = names.get(appraisal.name, appraisal.name)
        shares = changes = None
        if appraisal.indices is not None:
            shares = model_charts.shares(appraisal, problem.space)
        elif appraisal.featured and through is not None:
            changes = model_charts.local_changes(appraisal, problem.space, through, title)
        errors = model_charts.errors(appraisal, title)
        models.append({"appraisal": appraisal, "errors": errors, "shares": shares, "changes": changes})
    slices = []
    if through is not None:
        with or_left_out("the section on slices", say):
            slices = model_charts.slices(state, appraisals, signs, through, names)
    return models, slices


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
