"""A best value that is probably no result is flagged with its cure, and ordinary optima are not."""

import json
import re

import numpy as np
import pytest
from product import Project

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LARGEST = 1.7976931348623157e308


def bowl(x, y):
    return 1 + 10 * (x - 0.62) ** 2 + 6 * (y - 0.45) ** 2


def designs(seed=0, count=24, around=None):
    """Points all over the box, and then some that close in on one place, as a search's do."""
    rng = np.random.default_rng(seed)
    points = rng.random((count, 2))
    if around:
        points = np.vstack([points, around + rng.normal(size=(6, 2)) * np.geomspace(4e-3, 1e-5, 6)[:, None]])
    return points.tolist()


def told(folder, points, f, g=None, **sections):
    project = Project(folder, budget=100, **sections)
    rows = [[x, y, f(x, y), *([g(x, y)] if g else [])] for x, y in points]
    lines = ["x,y,f,g" if g else "x,y,f", *(",".join(map(str, row)) for row in rows)]
    (folder / "told.csv").write_text("\n".join(lines) + "\n")
    project("tell", folder / "told.csv")
    return project


@pytest.mark.parametrize(
    ("stand_in", "sense", "rule"),
    [
        (-9999, "minimize", "f > -9999"),
        (-1, "minimize", "f > -1"),
        (-1e30, "minimize", "f > -1e+30"),
        (999, "maximize", "f < 999"),
        (LARGEST, "maximize", "f < 1.7976931348623157e+308"),
    ],
)
def test_a_repeated_stand_in_is_flagged(tmp_path, stand_in, sense, rule):
    project = told(tmp_path, designs(), lambda x, y: stand_in if x + y > 1.2 else bowl(x, y), objectives={"f": sense})
    (sentence,) = project.status()["warnings"]
    assert f"valid: [{rule}]" in sentence


def test_every_view_of_the_answer_shows_the_warning(tmp_path):
    project = told(tmp_path, designs(count=12), lambda x, y: 0 if x > 0.7 else 100 + bowl(x, y))
    project.edit(command="echo {{x}} {{y}}; echo f = 0")  # it confirms the told answer
    (sentence,) = project.status()["warnings"]
    assert sentence in project("status").stdout
    export = project("export")
    assert sentence in export.stderr and "valid" not in export.stdout
    assert "valid: [f &gt; 0]" in project("report", "-o", "-").stdout.split("</header>")[0]
    assert sentence in project.edit(convergence={"target": 1})("run").stderr


def test_a_diverged_run_is_flagged_until_it_is_excluded(tmp_path):
    points = designs(count=12)
    project = told(tmp_path, points, lambda x, y: -34.9 if [x, y] == points[7] else 0.3 + bowl(x, y) / 300)
    (sentence,) = project.status()["warnings"]
    assert -34.9 < float(re.search(r"valid: \[f > (\S+)\]", sentence)[1]) < 0.3
    assert sentence.endswith(f"surropt exclude {project.path} 8")
    project("exclude", 8)
    assert project.status()["warnings"] == []


def test_a_stand_in_that_meets_a_constraint_is_flagged(tmp_path):
    project = told(
        tmp_path, designs(), lambda x, y: x, lambda x, y: -9999 if x < 0.2 else 2 - x, constraints=["g <= 1.5"]
    )
    (sentence,) = project.status()["warnings"]
    assert "valid: [g > -9999]" in sentence


ORDINARY = {
    "bowl": bowl,
    "narrow well": lambda x, y: 0.01 * x - 50 * np.exp(-((x - 0.62) ** 2 + (y - 0.45) ** 2) / 1e-4),
    "plateau at 0": lambda x, y: max(0.0, bowl(x, y) - 2),
    "plateau at -1": lambda x, y: max(-1.0, bowl(x, y) - 3),
    "decades down": lambda x, y: 10 ** (12 * x),
    "decades up": lambda x, y: -(10 ** (12 * x)),
    "rounded": lambda x, y: round(bowl(x, y), 1),
    "counts": lambda x, y: round(bowl(x, y)) - 2,
    "pass or fail": lambda x, y: -float(x > 0.5),
    "huge where it is bad": lambda x, y: 1e30 if x + y > 1.2 else bowl(x, y),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_optimum_is_not_flagged(tmp_path, name, seed):
    assert told(tmp_path, designs(seed, around=(0.62, 0.45)), ORDINARY[name]).status()["warnings"] == []


@pytest.mark.slow
@pytest.mark.parametrize("large", [1e30, LARGEST, -LARGEST])
@pytest.mark.parametrize(
    "sections", [{"objectives": {"f": "minimize", "g": "minimize"}}, {"constraints": ["g <= -1", "f >= 0"]}]
)
def test_the_largest_values_upset_no_command(tmp_path, large, sections):
    project = told(tmp_path, designs(count=10), lambda x, y: large if x > 0.7 else x, lambda x, y: 1 - x, **sections)
    status = json.loads(project("status", "--json").stdout, parse_constant=pytest.fail)
    assert len(status["warnings"]) == ("objectives" in sections)
    for command in ("status", "export", "report"):
        project(command)
