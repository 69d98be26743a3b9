"""Arrays, lists and tables reach the solver whole, and no edit may give an old result other ones."""

import json

import pytest
from product import Project

SUM = "awk '{for(i=1;i<=NF;i++) m+=$i; print \"f =\", m}'"
X = {"x": {"bounds": [0, 1]}}
TABLE = {"file": "loads.csv", "column": "load"}


def area(size, **more):
    return {"area": {"bounds": [1, 5], "size": size, "baseline": 4} | more}


def study(folder, command, budget=1, **sections):
    project = Project(folder, command, budget, **sections)
    project("run")
    assert project.rows()[0]["status"] == "ok"
    return project


@pytest.mark.parametrize("size", [2, 4])
@pytest.mark.parametrize(
    ("command", "evaluation"),
    [
        (f"echo {{{{area}}}} | {SUM}", {}),
        ("echo f = {{sum(area)}}", {}),
        ("echo f = $(wc -l < parameters.json)", {}),
        (None, {"method": "python", "function": "model.py:f"}),
        (None, {"method": "dakota", "command": "sh -c 'wc -l < $0 > $1'"}),
    ],
)
def test_an_array_that_reaches_the_solver_whole_keeps_its_size(tmp_path, command, evaluation, size):
    (tmp_path / "model.py").write_text("def f(area): return sum(area)")
    project = study(tmp_path, command, variables=area(3), evaluation=evaluation)
    before = project.rows()
    assert "the array 'area'" in project.edit(variables=area(size))("run", code=2).stderr
    assert project.rows() == before


def test_an_array_of_told_results_keeps_its_size(tmp_path):
    project = Project(tmp_path, None, variables=area(2), evaluation={"method": "manual"})
    (tmp_path / "told.csv").write_text("area[0],area[1],f\n2,3,5\n")
    project("tell", tmp_path / "told.csv")
    assert "the array 'area'" in project.edit(variables=area(3))("ask", code=2).stderr


def test_an_array_may_grow_if_its_elements_are_passed_one_by_one(tmp_path):
    project = study(tmp_path, "echo f = {{area[0]}} {{area[1]}} 4 >/dev/null; echo f = 1", variables=area(2))
    project.edit("echo {{area[0]}} {{area[1]}} {{area[2]}}; echo f = 1", 2, variables=area(3))("run")
    assert float(project.rows()[0]["area[2]"]) == 4


def test_a_list_that_becomes_an_array_keeps_its_values(tmp_path):
    project = study(tmp_path, f"echo {{{{x}}}} {{{{area}}}} | {SUM}", variables=X, constants={"area": [2, 3]})
    assert "'area'" in project.edit(constants={}, variables=X | area(3))("run", code=2).stderr
    assert "warning" not in project.edit(variables=X | area(2))("run").stderr
    assert [float(project.rows()[0][f"area[{i}]"]) for i in (0, 1)] == [2, 3]


@pytest.mark.parametrize(
    "edit",
    [{"variables": X | {"area": {"bounds": [1, 5], "baseline": 4}}}, {"variables": X, "constants": {"area": [4, 5]}}],
)
def test_an_array_cannot_become_another_value(tmp_path, edit):
    variables = {"x": {"bounds": [0, 1], "baseline": 0}} | area(2)
    project = study(tmp_path, f"echo {{{{x}}}} {{{{area}}}} | {SUM}", variables=variables)
    assert "'area'" in project.edit(**edit)("run", code=2).stderr


def write_table(folder, times=(0, 1), loads=(1, 2)):
    (folder / "loads.csv").write_text("t,load\n" + "".join(f"{t},{v}\n" for t, v in zip(times, loads, strict=True)))


@pytest.mark.parametrize("told", [False, True])
@pytest.mark.parametrize(
    ("passed", "table", "edit"),
    [
        ("loads", TABLE, {"loads": (100, 200)}),
        ("peak", TABLE | {"along": "t"}, {"loads": (100, 200)}),
        ("loads(0.5)", TABLE | {"along": "t"}, {"times": (0, 2)}),
    ],
)
def test_an_edited_table_that_reaches_the_solver_is_refused(tmp_path, passed, table, edit, told):
    write_table(tmp_path)
    sections = {"variables": X, "constants": {"loads": table}, "derived": {"peak": "max(loads) + x"}}
    project = Project(tmp_path, f"echo {{{{x}}}} {{{{{passed}}}}} | {SUM}", 1, **sections)
    (tmp_path / "told.csv").write_text("x,f\n0.5,3\n")
    project("tell", tmp_path / "told.csv") if told else project("run")
    write_table(tmp_path, **edit)
    assert "the table of the constant 'loads' has changed" in project("run", code=2).stderr
    write_table(tmp_path)
    assert "warning" not in project("run").stderr


def test_an_edited_table_is_refused_when_the_settings_do_not_hold_it(tmp_path):
    write_table(tmp_path)
    project = study(tmp_path, f"echo {{{{x}}}} {{{{loads}}}} | {SUM}", variables=X, constants={"loads": TABLE})
    events = map(json.loads, project.journal.read_text().splitlines())
    project.journal.write_text("".join(json.dumps({k: e[k] for k in e if k != "tables"}) + "\n" for e in events))
    assert "warning" not in project("run").stderr
    write_table(tmp_path, loads=(100, 200))
    assert "has changed" in project("run", code=2).stderr


def test_a_table_that_only_formulas_use_may_change(tmp_path):
    write_table(tmp_path)
    sections = {"constants": {"loads": TABLE}, "derived": {"g": "f + max(loads)"}, "objectives": {"g": "minimize"}}
    project = study(tmp_path, "echo {{x}}; echo f = 1", variables=X, **sections)
    write_table(tmp_path, loads=(100, 200))
    assert "warning" not in project.edit(budget=2)("run").stderr
    assert [float(row["g"]) for row in project.rows()] == [201, 201]


def test_a_measured_curve_does_not_reach_a_function_that_takes_everything(tmp_path):
    write_table(tmp_path)
    (tmp_path / "model.py").write_text("def f(**values): return float('loads' in values)")
    sections = {"constants": {"loads": TABLE | {"along": "t"}}, "derived": {"g": "f + max(loads)"}}
    evaluation = {"method": "python", "function": "model.py:f"}
    project = study(tmp_path, None, variables=X, evaluation=evaluation, objectives={"g": "minimize"}, **sections)
    write_table(tmp_path, loads=(100, 200))
    assert "warning" not in project("run").stderr and float(project.rows()[0]["g"]) == 200


@pytest.mark.parametrize("told", [False, True])
def test_a_table_is_judged_by_its_values_when_its_file_is_renamed(tmp_path, told):
    write_table(tmp_path)
    curve = TABLE | {"along": "t"}
    sections = {"variables": X, "constants": {"loads": curve}, "derived": {"load": "loads(x)"}}
    project = Project(tmp_path, "echo f = {{load}}", 1, **sections)
    (tmp_path / "told.csv").write_text("x,f\n0.5,1.5\n")
    project("tell", tmp_path / "told.csv") if told else project("run")
    project.edit(constants={"loads": curve | {"file": "new.csv"}})
    write_table(tmp_path, loads=(100, 200))
    (tmp_path / "loads.csv").rename(tmp_path / "new.csv")
    assert "the table of the constant 'loads' has changed" in project("run", code=2).stderr
    write_table(tmp_path)
    (tmp_path / "loads.csv").rename(tmp_path / "new.csv")
    assert "warning" not in project("run").stderr


def test_a_table_of_one_load_case_is_refused_too(tmp_path):
    write_table(tmp_path)
    cases = [{"name": "a", "constants": {"loads": TABLE}}, {"name": "b", "constants": {"loads": [5, 6]}}]
    sections = {"derived": {"g": "max(f)"}, "objectives": {"g": "minimize"}, "evaluation": {"cases": cases}}
    project = study(tmp_path, f"echo {{{{x}}}} {{{{loads}}}} | {SUM}", variables=X, **sections)
    write_table(tmp_path, loads=(100, 200))
    assert "the table of the constant 'loads' has changed" in project("run", code=2).stderr
