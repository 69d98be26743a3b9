"""`sampling.designs`, and `retry` of results that came from elsewhere."""

import pytest
from product import Project, points, read_csv

WITH_BASELINE = {"x": {"bounds": [0, 1]}, "y": {"bounds": [0, 1], "baseline": 0.25}}


def with_table(folder, text, key="designs", **sections):
    (folder / "table.csv").write_text(text)
    return Project(folder, sampling={key: "table.csv"}, **sections)


def test_they_run_first_in_order_once_and_stand_in_for_the_first_design(tmp_path):
    project = with_table(tmp_path, "y,x\n0.1,0.7\n0.3,0.35\n0.1,0.7\n0.9,0.1\n", budget=2)
    assert "room for 2 of the 3" in project("run").stderr
    project.edit(budget=4)("run")
    rows = project.rows()
    assert points(rows)[:3] == [(0.7, 0.1), (0.35, 0.3), (0.1, 0.9)]
    assert [row["origin"] for row in rows] == ["given"] * 3 + ["infill"]
    assert project.calls() == [1, 2, 3, 4]


def test_rows_added_to_the_table_are_next_and_rows_taken_out_are_dropped(tmp_path):
    project = with_table(tmp_path, "x,y\n0.1,0.1\n0.2,0.2\n")
    project.edit(sampling={"designs": "table.csv", "points": 4})("ask")
    (tmp_path / "table.csv").write_text("x,y\n0.3,0.3\n0.1,0.1\n")
    assert points(read_csv(project("ask").stdout)) == [(0.3, 0.3)]
    project("ask", "-n", 4)
    assert [row["origin"] for row in project.rows()] == ["given"] * 2 + ["initial"] * 4


def test_they_follow_the_baseline_and_take_missing_values_from_it(tmp_path):
    designs = [{"x": 0.9}, {"x": 0.5}, {"x": 0.1, "y": 1}]
    project = Project(tmp_path, budget=3, variables=WITH_BASELINE, sampling={"designs": designs})
    project("run")
    assert points(project.rows()) == [(0.5, 0.25), (0.9, 0.25), (0.1, 1)]


def test_they_run_first_at_the_top_fidelity(tmp_path):
    levels = [{"name": "coarse", "cost": 1}, {"name": "fine", "cost": 10}]
    project = with_table(tmp_path, "x,y\n0.1,0.2\n", budget=20, evaluation={"fidelities": levels})
    first, second = read_csv(project("ask", "-n", 2).stdout)
    assert (points([first]), first["fidelity"], second["fidelity"]) == ([(0.1, 0.2)], "fine", "coarse")


def test_a_design_is_rounded_as_the_solver_sees_it_and_still_runs_once(tmp_path):
    project = with_table(tmp_path, "x,y\n0.126,0.3\n", command="echo f = {{x:.2f}} {{y}}", budget=1)
    assert "will be run with x = 0.13" in project("run").stderr
    project.edit(budget=2)("run")
    assert points(project.rows()).count((0.13, 0.3)) == 1


def test_steps_and_conditions_apply_to_them(tmp_path):
    variables = {"x": {"bounds": [0, 1], "step": 0.25}, "y": {"bounds": [0, 1], "when": "x > 0.6"}}
    project = with_table(tmp_path, "x,y\n0.25,\n0.25,0.9\n0.76,0.3\n1,1\n", budget=3, variables=variables)
    assert "will be run with x = 0.75" in project("run").stderr
    assert [(row["x"], row["y"]) for row in project.rows()][1:] == [("0.75", "0.3"), ("1.0", "1.0")]


def test_a_design_that_a_rig_missed_slightly_is_not_asked_again(tmp_path):
    project = with_table(tmp_path, "x,y\n0.1,0.2\n")
    project("ask")
    (tmp_path / "told.csv").write_text("id,x,y,f\n1,0.11,0.2,5\n")
    project("tell", tmp_path / "told.csv")
    assert points(read_csv(project("ask").stdout)) != [(0.1, 0.2)]


@pytest.mark.parametrize(
    ("designs", "complaint"),
    [
        ("x,y\n0.1,0.1\n1.5,0.1\n", "table.csv:3: x is 1.5"),
        ("x,y\n0.9,0.9\n", "table.csv:2: this design breaks x + y <= 1.5"),
        ("y\n0.9\n", "no column 'x'"),
        ("x,y\n,0.9\n", "table.csv:2: x is empty"),
        ("x,y\n", "has no designs"),
        ([{"x": 0.1}, {"x": "wide"}], "sampling.designs:2: x is 'wide'"),
        ([{"x": 0.1, "Y": 0.2}], "'Y' is not a variable; did you mean 'y'?"),
    ],
)
def test_a_bad_design_is_named_before_anything_runs(tmp_path, designs, complaint):
    project = with_table(tmp_path, str(designs), variables=WITH_BASELINE, constraints=["x + y <= 1.5"])
    if isinstance(designs, list):
        project.edit(sampling={"designs": designs})
    for command in ("check", "run"):
        assert complaint in project(command, code=2).stderr
    assert project.calls() == []


def test_bounds_may_be_narrowed_past_a_design_that_has_run(tmp_path):
    project = with_table(tmp_path, "x,y\n0.9,0.2\n", budget=1)
    project("run")
    project.edit(budget=2, variables={"x": {"bounds": [0, 0.5]}, "y": {"bounds": [0, 1]}})("run")
    assert project.calls() == [1, 2]


def test_retried_imports_are_run_although_the_study_was_finished(tmp_path):
    project = with_table(tmp_path, "x,y,f\n0.3,0.1,\n0.3,0.6,99\n0.9,0.9,0.45\n", "data", budget=1)
    project("run")
    project("retry", 1, 2)
    project("run")
    project("run")
    rows = project.rows()
    assert project.calls() == [3, 4, 1, 2]  # run 3 leads, so it is checked
    assert [float(row["f"]) for row in rows[:3]] == pytest.approx([0.25, 0, 0.45])
    assert len(rows) == 4


def test_a_manual_study_hands_a_retried_run_out_again(tmp_path):
    project = Project(tmp_path)
    project.path.write_text(
        "variables: {x: {bounds: [0, 1]}, y: {bounds: [0, 1]}}\nevaluation: manual\n"
        "objectives: {f: minimize}\nconvergence: {max_evaluations: 1}\n"
    )
    project("ask")
    (told := tmp_path / "told.csv").write_text("id,x,y,f\n,0.1,0.9,\n")
    project("tell", told)
    assert "surropt ask" in project("retry", 2).stderr
    assert [row["id"] for row in read_csv(project("ask", "-n", 2).stdout)] == ["2"]
    assert read_csv(project("ask").stdout) == []
    told.write_text("id,f\n2,4\n")
    project("tell", told)
    assert [row["status"] for row in project.rows()] == ["running", "ok"]
