"""A told result belongs to the values that its solver got."""

import math

import pytest
from product import GATE, Project, read_csv, wait_until

STRESS = 'echo "stress = {{load / (pi * d**2 / 4)}}"'
CASES = [{"name": "a", "constants": {"k": 1}}, {"name": "b", "constants": {"k": 2}}]


def stress(d, load):
    return load / (math.pi * d**2 / 4)


def rod(folder, budget=2, **sections):
    variables = {"d": {"bounds": [5, 20]}}
    sections = {"constraints": ["stress <= 250"], "objectives": {"d": "minimize"}} | sections
    return Project(folder, STRESS, budget, variables=variables, **sections)


def tell(project, text, code=0):
    (path := project.folder / "told.csv").write_text(text)
    return project("tell", path, code=code).stderr


def test_a_told_row_keeps_its_own_uncertain_value_and_cannot_win(tmp_path):
    project = rod(tmp_path, uncertain={"load": {"normal": [20000, 1000]}})
    table = f"d,load,stress\n9.5,17000,{stress(9.5, 17000)}\n9.5,17100,{stress(9.5, 17100)}\n11,20000,210\n"
    assert "told.csv:2, 3: these rows keep their own load" in tell(project, table).replace("2-3", "2, 3")
    assert "0 new" in tell(project, table)
    assert [(float(row["load"]), row["feasible"]) for row in project.rows()] == [
        (17000, "false"),
        (17100, "false"),
        (20000, "true"),
    ]
    assert project.status()["best"]["d"] == 11
    assert "load is empty" in tell(project, "d,load,stress\n9,,200\n", code=2)


@pytest.mark.parametrize("which", ["--all", "--pareto"])
def test_an_export_at_another_load_is_left_out_or_refused(tmp_path, which):
    old = rod(tmp_path / "old", constants={"load": 20000})
    old("run")
    old("export", which, "-o", tmp_path / "old.csv")
    new = rod(tmp_path / "new", constants={"load": 30000}, sampling={"data": "../old.csv"})
    said = new("run").stderr
    assert "left out" in said and "load is 20000, but this study has 30000" in said
    rows = new.rows()
    assert [float(row["stress"]) for row in rows] == pytest.approx([stress(float(r["d"]), 30000) for r in rows])
    assert "old.csv:2" in new("tell", tmp_path / "old.csv", code=2).stderr


def test_another_limit_is_no_other_problem(tmp_path):
    project = rod(tmp_path, constants={"load": 20000, "limit": 300}, constraints=["stress <= limit"])
    assert "2 new" in tell(project, "d,stress,limit,load\n11,210,250,20000\n12,177,250,\n")
    assert [row["load"] for row in project.rows()] == ["20000", ""]


@pytest.mark.parametrize(
    ("sections", "command", "header", "row", "complaint"),
    [
        ({"constants": {"w": [1, 2]}}, "sum(w)", "f,w", '1,"[1, 3]"', "w is [1, 3], but this study has [1, 2]"),
        ({"constants": {"w": [1, 2]}}, "sum(w)", "f,w[0],w[1],w[2]", "1,1,2,3", "but this study has [1, 2]"),
        ({"constants": {"metal": "steel"}}, "metal", "f,Metal", "1,brass", "Metal is brass"),
        ({"constants": {"c": 2}, "derived": {"z": "c * x"}}, "z", "f,z", "1,1.5", "z is 1.5, but this study has 1"),
        (
            {"evaluation": {"cases": CASES}, "derived": {"F": "max(f)"}, "objectives": {"F": "minimize"}},
            "k",
            "f[a],f[b],k[a],k[b]",
            "1,2,1,3",
            "k[b] is 3, but this study has 2",
        ),
        (
            {
                "evaluation": {
                    "fidelities": [{"name": n, "cost": m, "constants": {"m": m}} for n, m in [("c", 1), ("t", 9)]]
                }
            },
            "m",
            "f,fidelity,m",
            "1,t,1",
            "m is 1, but this study has 9",
        ),
        (
            {"variables": {"x": {"bounds": [0, 1]}, "y": {"bounds": [0, 1]}, "a": {"bounds": [0, 1], "size": 2}}},
            "sum(a)",
            "f,a[0],a[1],a[2]",
            "1,1,1,1",
            "a[2], but a has 2 elements",
        ),
    ],
)
def test_a_row_that_contradicts_the_study_is_refused(tmp_path, sections, command, header, row, complaint):
    project = Project(tmp_path, f"echo {{{{x}}}} {{{{y}}}} {{{{{command}}}}}; echo f = {{{{x}}}}", 3, **sections)
    said = tell(project, f"x,y,{header}\n0.5,0.5,{row}\n", code=2)
    assert "told.csv:2" in said and complaint in said
    project("run")
    assert "0 new" in tell(project, project("export", "--all").stdout)


def test_a_told_answer_is_marked_until_one_run_has_checked_it(tmp_path):
    project = rod(tmp_path, constants={"load": 20000})
    project("run")
    tell(project, "d,stress\n10.1,249.6\n19,70.5\n")
    assert project.status()["told"] == [3] and project.rows("--pareto")[0]["told"] == "true"
    mark = "Run 3 was told or imported"
    assert mark in project("status").stdout and mark in project("report", "-o", "-").stdout
    project("run")
    project("run")
    status = project.status()
    assert project.calls() == [1, 2, 3] and (status["told"], status["warnings"], status["evaluations"]) == ([], [], 2)
    assert status["best"]["stress"] == pytest.approx(stress(10.1, 20000), rel=1e-12)
    assert "0 new" in tell(project, "d,stress\n10.1,249.6\n19,70.5\n")


def test_a_table_that_the_solver_contradicts_is_excluded_and_its_designs_may_be_run(tmp_path):
    (tmp_path / "old.csv").write_text("d,stress\n" + "".join(f"{d},{stress(d, 20000)}\n" for d in range(10, 16)))
    project = rod(tmp_path, 6, constants={"load": 30000}, sampling={"data": "old.csv"})
    project.edit(variables={"d": {"values": list(range(10, 16))}})
    project("run")
    project("run")
    status = project.status()
    assert status["best"]["d"] == 13 and status["counts"]["excluded"] == 4
    assert "run 2: stress was told as 210.453, but is 315.679" in status["warnings"][0]


def test_one_wrong_row_does_not_condemn_its_table(tmp_path):
    project = rod(tmp_path, 1, constants={"load": 20000})
    tell(project, "d,stress\n6,100\n" + "".join(f"{d},{stress(d, 20000)}\n" for d in (10.1, 12, 14)))
    project("run")
    status = project.status()
    assert status["counts"]["excluded"] == 0 and status["told"] == [] and status["best"]["d"] <= 10.1


def test_a_check_is_recorded_under_the_value_that_the_solver_got(tmp_path):
    (tmp_path / "old.csv").write_text("x,y,f\n0.014,0.5,0.014\n")
    project = Project(tmp_path, "echo {{y}}; echo f = {{x:.2f}}", 1, sampling={"data": "old.csv"})
    project("run")
    project("run")
    assert [(row["x"], row["f"]) for row in project.rows() if row["origin"] == "data"] == [("0.01", "0.01")]


def test_outputs_are_not_added_to_a_run_at_another_design(tmp_path):
    project = Project(tmp_path, None, evaluation={"method": "manual"}, constraints=["g <= 1"])
    tell(project, "x,y,f\n0.5,0.5,1\n")
    tell(project, "id,x,y,g\n1,0.55,0.5,3\n")
    assert [(row["x"], row["g"]) for row in project.rows()] == [("0.5", ""), ("0.55", "3.0")]


def test_told_values_stay_in_view_when_a_load_case_is_added(tmp_path):
    sections = {"constants": {"k": 1}, "derived": {"F": "f"}, "objectives": {"F": "minimize"}}
    project = Project(tmp_path, "echo {{y}}; echo f = {{k * x}}", 2, **sections)
    project("run")
    tell(project, "x,y,f\n0.1,0.1,0.1\n")
    project.edit(evaluation={"cases": CASES}, derived={"F": "max(f)"})("run")
    assert (project.rows()[2]["f[a]"], project.rows()[2]["f[b]"]) == ("0.1", "")
    assert "load case b for run 3" in project.status()["warnings"][0]
    assert "1 filled in" in tell(project, "x,y,f[a],f[b]\n0.1,0.1,0.1,0.2\n")
    assert project.status()["best"]["F"] == 0.2


def test_ask_and_tell_work_beside_a_live_run_with_cases_and_lists(tmp_path):
    (tmp_path / "m.csv").write_text("t,v\n0,1\n1,2\n")
    constants = {"w": [1, 2], "measured": {"file": "m.csv", "column": "v", "along": "t"}}
    sections = {"derived": {"F": "max(f) + max(measured)"}, "objectives": {"F": "minimize"}, "constants": constants}
    project = Project(tmp_path, GATE + "; echo f = {{x * k * sum(w)}}", 2, evaluation={"cases": CASES}, **sections)
    driver = project.start()
    try:
        wait_until(project.calls)
        assert "1 new" in tell(project, "x,y,f[a],f[b]\n0.3,0.3,0.9,1.8\n")
        assert len(read_csv(project("ask").stdout)) == 1
    finally:
        (tmp_path / "go").touch()
        driver.wait(60)


def test_a_manual_study_with_data_points_to_ask(tmp_path):
    (tmp_path / "old.csv").write_text("x,y,f\n0.25,0.5,1\n")
    project = Project(tmp_path, None, evaluation={"method": "manual"}, sampling={"data": "old.csv"})
    assert "surropt ask" in project("status").stdout
    project("ask")
    assert "surropt ask" in (said := project("status").stdout) and "surropt run" not in said


@pytest.mark.parametrize("sampling", [{"method": "factorial", "levels": 7}, {"points": 49}])
@pytest.mark.slow
def test_the_default_budget_holds_the_design_and_a_stated_one_warns(tmp_path, sampling):
    project = Project(tmp_path / "default", budget=None, sampling=sampling)
    project("run")
    assert [row["origin"] for row in project.rows()] == ["initial"] * 49 and not project.status()["warnings"]
    short = Project(tmp_path / "stated", budget=4, sampling=sampling)
    assert "room for 4 of the first design's 49 runs" in short("check").stderr
    short("run")
    assert "45 of its runs were not made" in short.status()["warnings"][0]
