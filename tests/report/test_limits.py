"""What the report says of constraints, and of the models behind them."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pytest
from reports import figures, filled, page_of, section_of

from surropt.core.problem import Objective
from surropt.core.space import Space
from surropt.core.variables import Integer, Real
from surropt.report.charts import scale_of
from surropt.report.model_charts import local_changes
from surropt.report.statement import headlines

POINTS = np.random.default_rng(0).random((21, 2))[1:]  # those of `filled`, which draws a target first


def plane(point):
    return float(point[0] + 2 * point[1])


BEST = min((point for point in POINTS if point[0] < 0.9 and plane(point) >= 1), key=plane)
LIMIT = round(plane(BEST) - 0.001, 4)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Minimises f0 down to a limit on 2 * f0. Runs fail above x0 = 0.9."""
    constraints = [f"2 * f0 >= {2 * LIMIT}", "x0 <= 0.95"]
    project = filled(tmp_path_factory.mktemp("limits"), 20, function=plane, constraints=constraints, surrogate="rbf")
    return project, page_of(project)


def test_it_states_the_problem_and_each_margin(study):
    _, page = study
    assert "0 to 1 mm" in section_of(page, "problem") and "x0 &lt;= 0.95" in section_of(page, "problem")
    rows = re.findall(r'<tr class="(\w+)">(.*?)</tr>', section_of(page, "answer"), re.DOTALL)
    cells = {state: re.findall(r"<td>(.*?)</td>", row) for state, row in rows}
    assert cells["holds"][:2] == ["x0", "≤ 0.95"] and cells["active"][:2] == ["2 * f0", f"≥ {2 * LIMIT}"]
    assert float(cells["active"][2]) == pytest.approx(2 * plane(BEST), rel=1e-5)
    assert float(cells["active"][3]) == pytest.approx(2 * (plane(BEST) - LIMIT), rel=1e-2)
    assert "f0 improves by 0.5 " in cells["active"][5]
    assert "<b>2 * f0</b> (active constraint)" in section_of(page, "answer")


def test_slices_are_shaded_where_a_constraint_breaks(study):
    shapes = figures(study[1], "slices")[0]["layout"]["shapes"]
    stretches = np.array([[shape["x0"], shape["x1"]] for shape in shapes if shape["type"] == "rect"])
    assert stretches == pytest.approx(np.array([[0, LIMIT - 2 * BEST[1]], [0.95, 1]]), abs=0.011)


def test_infeasible_runs_name_their_constraint_and_failed_ones_are_marked(study):
    _, page = study
    runs = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])
    records = [dict(zip(runs["columns"], row, strict=True)) for row in runs["rows"]]
    for record, point in zip(records, POINTS, strict=True):
        if point[0] < 0.9:
            assert record["2 * f0"] == pytest.approx(2 * plane(point))
            assert (record["reason"] or "").startswith("breaks 2 * f0 >=") == (plane(point) < LIMIT)
    failed = figures(page, "progress")[0]["data"][0]
    assert failed["name"] == "failed" and failed["x"] == (1 + np.flatnonzero(POINTS[:, 0] >= 0.9)).tolist()


def test_the_accuracy_is_that_of_the_plot_and_of_fit(tmp_path):
    project = filled(tmp_path, 12, function=lambda point: float(np.sin(7 * point[0]) + point[1]), surrogate="kriging")
    page = page_of(project)
    (stated,) = set(re.findall(r"leave-one-out Q² (-?[\d.]+)", page))
    points = figures(page, "models")[0]["data"][1]
    errors = np.subtract(points["x"], points["y"])
    assert float(stated) == pytest.approx(1 - np.mean(errors**2) / np.var(points["y"]), abs=1e-4)
    assert re.search(r"^ *Q² +(\S+)", project("fit").stdout, re.MULTILINE)[1] == stated


def test_local_changes_stop_at_a_bound_and_move_a_whole_level():
    space = Space((Real("a", 0, 10), Integer("n", 0, 3)))

    def bands(x):
        return np.tile([design["a"] ** 2 + 3 * design["n"] for design in space.decode(x)], (3, 1))

    through = space.encode([{"a": 9.5, "n": 1}])[0]
    lowered, raised = local_changes(SimpleNamespace(bands=bands), space, through, "f")["data"]
    assert lowered["y"] == ["n", "a"]
    assert lowered["x"] == pytest.approx([-3, 8.5**2 - 9.5**2]) and raised["x"] == pytest.approx([3, 100 - 9.5**2])


@pytest.mark.parametrize(
    ("unit", "other_run", "change"), [("N", 5, "25.0% better"), ("dB", 5, "2 dB better"), ("N", -5, "2 N better")]
)
def test_a_percentage_is_given_only_where_it_means_something(unit, other_run, change):
    problem = SimpleNamespace(objectives=[Objective("f", maximize=True, unit=unit)])
    progress = SimpleNamespace(objectives=-np.array([[8.0], [other_run], [10.0]]))
    (line,) = headlines({"f": 10.0}, {"f": 8.0}, SimpleNamespace(problem=problem, progress=lambda: progress))
    assert line["change"] == f"{change} than the baseline"


def test_only_wide_positive_values_get_a_log_axis():
    assert scale_of([0.1, 1, 10, 100, np.nan]) == "log"
    assert {scale_of(values) for values in ([-1, 1, 10, 1e4], [1, 2, 50], [0.01, 7, 8, 9], [])} == {"linear"}
