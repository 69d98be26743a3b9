"""`surropt tolerance`, against yields that are known in closed form."""

import json

import pytest
from product import BOWL, Project, awk
from scipy import stats

SCATTERED = {
    "x": {"bounds": [0, 1], "scatter": {"normal": 0.03}},
    "y": {"bounds": [0, 1], "scatter": {"normal": 0.01}},
}
ONE_DESIGN = {"designs": [{"x": 0.5, "y": 0.5}]}


def tolerance(project, *words):
    return json.loads(project("tolerance", "--json", *words).stdout)


@pytest.mark.slow
def test_an_optimum_on_its_limit_fails_in_half_of_the_builds(tmp_path):
    project = Project(tmp_path, budget=14, variables=SCATTERED, constraints=["g >= 1.3", "f <= 5"])
    project("run")
    before = project.status()
    found = tolerance(project)
    truth = stats.norm.cdf((before["best"]["g"] - 1.3) / (0.03**2 + 0.01**2) ** 0.5)
    assert found["yield"] == pytest.approx(truth, abs=0.01) and truth < 0.6
    assert found["yield_interval"][0] <= truth <= found["yield_interval"][1]
    active, idle = found["constraints"]
    assert active["drivers"] == pytest.approx({"x": 0.9, "y": 0.1}, abs=0.02) and idle["broken"] == 0

    after = project.status()
    assert [after[key] for key in ("best", "state", "evaluations")] == [before["best"], "finished", 14]
    assert [row["origin"] for row in project.rows()[14:]] == ["tolerance"] * found["runs"]
    assert 0 < found["runs"] < 20
    assert "g >= 1.3" in project("tolerance").stdout and len(project.calls()) == 14 + found["runs"]


@pytest.mark.slow
def test_scatter_and_tolerance_runs_leave_the_search_as_it_is(tmp_path):
    plain = Project(tmp_path / "plain", budget=6, constraints=["g >= 0.5"])
    scattered = Project(tmp_path / "scattered", budget=6, variables=SCATTERED, constraints=["g >= 0.5"])
    plain("run"), scattered("run")
    assert plain.rows("--pareto") == scattered.rows("--pareto")
    tolerance(scattered, "--runs", 5)
    assert plain.rows("--pareto") == scattered.rows("--pareto")


def test_the_summary_says_which_of_the_counted_runs_are_outside_the_budget(tmp_path):
    project = Project(tmp_path, budget=1, variables=SCATTERED, constraints=["g >= 0.5"], sampling=ONE_DESIGN)
    assert "Runs: 1 of 1 (1 ok) in" in project("run").output
    (tmp_path / "old.csv").write_text("x,y,f,g\n0.1,0.1,0.29,0.2\n0.9,0.9,0.45,1.8\n")
    project("tell", tmp_path / "old.csv")
    assert "Runs: 1 of 1 (3 ok; these include 2 imported) in" in project("run").output
    tolerance(project, "--runs", 4)
    assert "Runs: 1 of 1 (7 ok; these include 4 for tolerance and 2 imported) in" in project("status").stdout


@pytest.mark.slow
def test_uncertain_values_reach_the_solver_and_the_limits(tmp_path):
    project = Project(
        tmp_path,
        "echo f = {{x}}; echo stress = {{twice}}",
        1,
        uncertain={"load": {"normal": [5, 0.5]}, "strength": {"normal": [12, 1]}},
        derived={"twice": "2 * load"},
        constraints=["stress <= strength"],
        sampling=ONE_DESIGN,
    )
    project("run")
    assert tolerance(project)["yield"] == pytest.approx(stats.norm.cdf(2**0.5), abs=0.01)
    assert all(float(row["stress"]) == 2 * float(row["load"]) for row in project.rows())
    project.edit(budget=2, derived={"twice": "load + load"})("run")  # no run's own draw is taken for an edit
    assert project.status()["warnings"] == [] and project.status()["evaluations"] == 2


@pytest.mark.slow
def test_limits_on_inputs_count_and_crashes_widen_the_interval(tmp_path):
    command = f"awk 'BEGIN {{ exit {{{{y}}}} > 0.512 }}' && {BOWL}"
    project = Project(
        tmp_path, command, 1, variables=SCATTERED, constraints=["x <= 0.53", "g < 9"], sampling=ONE_DESIGN
    )
    project("run")
    found = tolerance(project, "--runs", 10)
    assert found["constraints"][0]["broken"] == pytest.approx(stats.norm.sf(1), abs=0.01)
    assert found["yield_interval"][0] < found["yield"] - 0.03 and "runs have failed" in found["warnings"][0]


@pytest.mark.parametrize(
    ("sections", "words", "message"),
    [
        ({"constraints": ["g < 9"]}, [], "nothing is random"),
        ({"variables": SCATTERED}, [], "no constraint that a build could break"),
        ({"variables": SCATTERED, "constraints": ["g < 9"]}, ["--id", 77], "has no run 77"),
        ({"variables": SCATTERED, "constraints": ["g > 9"]}, [], "no feasible design"),
        ({"variables": SCATTERED, "constraints": ["g < 9"]}, ["--runs", 0], "Allow more with --runs"),
    ],
)
def test_what_cannot_be_answered_is_refused(tmp_path, sections, words, message):
    project = Project(tmp_path, awk(f="x", g="y"), 2, **sections)
    project("run")
    assert message in project("tolerance", *words, code=2).stderr
