"""Studies of awkward shapes for the report, made by writing their journals."""

import json
import re

import numpy as np
from product import Project

from surropt.study.editing.edits import reconcile
from surropt.study.workspace import Workspace
from surropt.study.writer import Writer

MARKUP = "<img src=x onerror=window.hacked=1></script>&amp;"


def filled(folder, count, variables=2, objectives=1, failing=0.1, function=None, **sections):
    """Random runs that fail where the first variable is in the top `failing` of its range."""
    rng = np.random.default_rng(0)
    if isinstance(variables, int):
        variables = {f"x{i}": {"bounds": [0, 1], "unit": "mm"} for i in range(variables)}
    goals = [f"f{k}" for k in range(objectives)] if isinstance(objectives, int) else objectives
    project = Project(
        folder, "true", count or 1, variables=variables, objectives=dict.fromkeys(goals, "minimize"), **sections
    )
    workspace = Workspace(project.path)
    space = workspace.spec.problem.space
    targets, weights = rng.random((len(goals), space.dimension)), 0.5 ** np.arange(space.dimension)
    x, events = space.snap(rng.random((count, space.dimension))), []
    for run_id, (point, design) in enumerate(zip(x, space.decode(x), strict=True), 1):
        values = [function(point)] if function else ((point - targets) ** 2 @ weights).tolist()
        result = {"status": "ok", "outputs": dict(zip(goals, values, strict=True)), "reason": ""}
        if point[0] >= 1 - failing:
            result = {"status": "failed", "outputs": {}, "reason": f"diverged {MARKUP}"}
        events += [
            {"event": "planned", "designs": [(design, "initial")]},
            {"event": "created", "id": run_id, "design": design, "origin": "initial", "asked": False},
            {"event": "started", "id": run_id, "token": str(run_id)},
            {"event": "finished", "id": run_id, **result},
        ]
    if count:
        with Writer.holding(workspace.folder, workspace.spec.problem) as ledger:
            reconcile(workspace.spec, ledger)
            ledger.record(*events)
    return project


def page_of(project):
    project("report")
    return (project.folder / "study.report.html").read_text()


def section_of(page, section):
    return re.search(rf'<section id="{section}">(.*?)</section>', page, re.DOTALL)[1]


def figures(page, section):
    part = section_of(page, section)
    return [json.loads(text) for text in re.findall(r'<script type="application/json">(.*?)</script>', part)]


SHAPES = {
    "no runs": {"count": 0},
    "one run": {"count": 1, "failing": 0},
    "all failed": {"count": 12, "failing": 1},
    "none feasible": {"count": 12, "constraints": ["f0 <= -1"]},
    "five objectives": {"count": 80, "variables": 4, "objectives": 5},
    "thirty variables": {"count": 120, "variables": 30},
    "markup": {
        "count": 30,
        "variables": {MARKUP: {"bounds": [1, 100], "scale": "log", "unit": MARKUP}, "kind": {"choices": [MARKUP, "b"]}},
        "objectives": [f"f {MARKUP}", "g"],
        "name": MARKUP,
    },
    "5,000 runs": {"count": 5000, "variables": 10, "objectives": 3},
}
