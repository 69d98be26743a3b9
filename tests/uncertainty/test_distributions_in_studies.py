"""Whole studies with skewed, discrete and design-following inputs, against closed forms."""

import csv
import io
import json
import math

import pytest
from product import Project

WARNS = {
    "moves it by +1 on average": {"variables": {"x": {"bounds": [0, 1], "scatter": {"lognormal": [1, 0.1]}}}},
    "nothing rarer than 0.25": {
        "uncertain": {"a": {"data": {"file": "a.csv", "column": "a"}}},
        "constraints": ["probability(f > a) <= 0.001"],
    },
}


@pytest.mark.parametrize("warning", WARNS)
def test_a_likely_surprise_draws_a_warning(tmp_path, warning):
    (tmp_path / "a.csv").write_text("a\n1\n2\n3\n4\n")
    assert warning in " ".join(Project(tmp_path, "echo f = {{x}}", **WARNS[warning])("check").stderr.split())


def runs_of(project):
    return list(csv.DictReader(io.StringIO(project("export", "--all").stdout)))


def following(tmp_path):
    return Project(
        tmp_path,
        "echo f = {{strength / (1 if supplier == 'north' else 2)}}",
        3,
        variables={"x": {"bounds": [1, 2]}},
        uncertain={
            "strength": {"weibull": {"shape": 12, "scale": "100 * x"}},
            "supplier": {"choices": {"north": 0.7, "south": 0.3}},
        },
    )


def test_a_nominal_run_keeps_the_mean_of_its_design_through_tell_and_edits(tmp_path):
    project, mean = following(tmp_path), 100 * math.gamma(1 + 1 / 12)
    project("run")
    (tmp_path / "told.csv").write_text(
        f"x,strength,supplier,f\n1.5,{1.5 * mean:.8f},north,{1.5 * mean}\n"
        f"1.25,50,north,50\n1.75,{1.75 * mean},south,1\n"
    )
    assert "told.csv:3, 4: these rows keep their own" in project("tell", tmp_path / "told.csv").stderr
    before = runs_of(project)
    for run in before[:4]:
        assert [float(run["strength"]), float(run["f"])] == pytest.approx([mean * float(run["x"])] * 2)

    stated = project.data["uncertain"]
    same_at_centre = {"weibull": {"shape": 12, "scale": "150 + 0 * x"}}
    assert "strength" in project.edit(uncertain=stated | {"strength": same_at_centre})("run", code=2).stderr

    project.edit(uncertain=stated, derived={"usual": "expected(f)"}, objectives={"usual": "minimize"})
    for was, run in zip(before, runs_of(project), strict=True):
        assert (float(run["strength"]), run["supplier"]) == (pytest.approx(float(was["strength"])), was["supplier"])


@pytest.mark.slow
def test_a_small_chance_of_a_weibull_strength_under_a_choice_of_words(tmp_path):
    project = following(tmp_path)
    del project.data["objectives"]
    project.edit(budget=14, variables={"x": {"bounds": [1, 2], "baseline": 2}}, derived={"weak": "probability(f < 50)"})
    project("run")
    truth = 0.7 * -math.expm1(-((50 / 200) ** 12)) + 0.3 * -math.expm1(-((100 / 200) ** 12))
    assert float(next(csv.DictReader(io.StringIO(project("export").stdout)))["weak"]) == pytest.approx(truth, rel=0.1)


@pytest.mark.slow
def test_the_yield_of_a_design_has_its_own_distribution(tmp_path):
    project = following(tmp_path).edit(budget=5, objectives={"x": "minimize"}, constraints=["f >= 60"])
    project("run")
    found = json.loads(project("tolerance", "--json", "--runs", "12").stdout)
    scale = 100 * found["design"]["x"]
    truth = 0.7 * math.exp(-((60 / scale) ** 12)) + 0.3 * math.exp(-((120 / scale) ** 12))
    assert found["yield"] == pytest.approx(truth, abs=0.01)
    project("report")
