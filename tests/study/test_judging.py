"""`valid` rules, and edits held against the record of what each solver received."""

import shutil

import pytest
from product import BOWL, ROOT, Project, read_csv, surropt

from surropt.core.system import heartbeat

UNIT = {"bounds": [0, 1]}
DIVERGES = f"if [ {{{{run_id}}}} = 2 ]; then echo ERROR; echo f = -9; echo g = 7; else echo converged; {BOWL}; fi"


def statuses(project):
    return [row["status"] for row in project.rows()]


def test_a_run_that_breaks_a_valid_rule_fails_with_that_reason(tmp_path):
    project = Project(tmp_path, DIVERGES, 4, evaluation={"valid": ["-1 < f < 5", "g <= 2"], "retries": 1})
    project("run")
    assert statuses(project) == ["ok", "failed", "ok", "ok"] and project.calls() == [1, 2, 2, 3, 4]
    assert project.rows()[1]["reason"] == "not valid: -1 < f < 5 does not hold for f = -9"
    assert project.status()["best"]["id"] != 2


@pytest.mark.parametrize("rule", [{"valid": "g <= 2"}, {"fail_on": "ERROR"}, {"require": "converged"}])
def test_a_rule_that_is_added_or_removed_later_judges_the_old_runs(tmp_path, rule):
    project = Project(tmp_path, DIVERGES, 3)
    project("run")
    for edit, second in ((rule, "failed"), (dict.fromkeys(rule, ()), "ok")):
        project.edit(evaluation={key: value or [] for key, value in edit.items()})
        for _ in ("before resuming", "after"):
            assert statuses(project) == ["ok", second, "ok"]
            assert (project.status()["best"]["id"] == 2) == (second == "ok")
            project("run")
    assert project.calls() == [1, 2, 3]


@pytest.mark.parametrize("rule", [{"valid": "g <= 2"}, {"fail_on": "ERROR"}, {"require": "converged"}])
@pytest.mark.parametrize("lost", ["folder", "logs"])
def test_runs_that_a_new_rule_cannot_judge_are_named(tmp_path, rule, lost):
    project = Project(tmp_path, DIVERGES, 3)
    project("run")
    (project.state / "runs/0002/stdout.log").unlink()
    if lost == "folder":
        shutil.rmtree(project.state / "runs/0002")
    assert "could not be applied to run 2" in project.edit(evaluation=rule)("run").stderr
    assert "could not be applied to run 2" in project("export").stderr
    project("exclude", 2)
    assert not project.status()["warnings"]


def test_valid_judges_told_results_too(tmp_path):
    project = Project(tmp_path, evaluation={"valid": "f > -9999"})
    (tmp_path / "old.csv").write_text("x,y,f\n0.1,0.1,-9999\n0.2,0.2,3\n")
    project("tell", tmp_path / "old.csv")
    assert statuses(project) == ["failed", "ok"]


def test_a_level_gives_only_the_outputs_that_its_own_rules_need(tmp_path):
    fine = {"name": "fine", "cost": 2, "points": 2, "valid": "r < 1", "command": f"echo r = 0; {BOWL}"}
    project = Project(tmp_path, budget=4, evaluation={"fidelities": [{"name": "coarse", "cost": 1, "points": 2}, fine]})
    project("run")
    assert [(row["status"], row["r"]) for row in project.rows()] == [("ok", "")] * 2 + [("ok", "0.0")] * 2


@pytest.mark.parametrize(("rule", "message"), [("f", "compares nothing"), ("x < 1", "names no output"), (3, "string")])
def test_a_wrong_valid_rule_is_refused_at_its_place(tmp_path, rule, message):
    shown = Project(tmp_path, evaluation={"valid": [rule]})("check", code=2).stderr
    assert message in shown and "evaluation.valid" in shown


def test_a_formula_that_reaches_the_solver_is_guarded_like_a_constant(tmp_path):
    project = Project(tmp_path, "echo f = {{t}} {{y}}", 3, derived={"t": "2 * x", "shown": "x + 1"})
    project("run")
    before = project.rows()
    assert "the derived value 't'" in project.edit(derived={"t": "1000 * x"})("run", code=2).stderr
    assert project.rows() == before
    project.edit(derived={"t": "x + x", "shown": "x + 2"})("run")
    assert not project.status()["warnings"]
    project.edit(derived={"shown": "x"}, variables={"x": UNIT, "y": UNIT, "t": {"bounds": [0, 9]}})("run")
    assert all(row["t"] == row["f"] for row in project.rows())


@pytest.mark.parametrize(("name", "constraints"), [("load", ["max_load <= 9"]), ("n", [])])
def test_a_constant_whose_name_hides_in_another_is_guarded(tmp_path, name, constraints):
    command = f"""awk -F'[:,]' '/"{name}"/ {{print "f =" $2; print "max_load = 1"}}' parameters.json"""
    project = Project(tmp_path, command, 2, constants={name: 5}, constraints=constraints)
    project("run")
    assert f"'{name}' was 5 and is now 500" in project.edit(constants={name: 500})("run", code=2).stderr


def test_a_levels_constant_is_guarded(tmp_path):
    def levels(cells):
        return {"fidelities": [{"name": "a", "cost": 1, "constants": {"cells": cells}}, {"name": "b", "cost": 2}]}

    project = Project(tmp_path, f"echo {{{{cells}}}}; {BOWL}", 3, constants={"cells": 9}, evaluation=levels(2))
    project("run")
    assert "'cells' was 2 and is now 3" in project.edit(evaluation=levels(3))("run", code=2).stderr


def test_a_failed_run_does_not_come_back_under_other_inputs(tmp_path):
    project = Project(tmp_path, "echo result {{load}}", 2, constants={"load": 5})
    project("run", code=1)
    project.edit(constants={"load": 6}, evaluation={"outputs": {"f": {"regex": r"result (\S+)"}}})("run")
    assert [row["f"] for row in project.rows()] == ["6.0", "6.0"]


def test_a_script_that_is_edited_under_a_live_study_is_noticed(tmp_path):
    (tmp_path / "sim.sh").write_text("echo f = $1\n")
    edit = "[ {{run_id}} != 2 ] || echo '# edited' >> {{study_dir}}/sim.sh"
    project = Project(tmp_path, f"sh {{{{study_dir}}}}/sim.sh {{{{x}}}} {{{{y}}}}; {edit}", 4)
    assert project("run").stderr.count("sim.sh changed while the study was running. Run 3 is the first") == 1
    assert "the script sim.sh changed after 2 runs (1, 2)" in project.status()["warnings"][0]


def test_a_version_1_study_that_was_mid_run_goes_on(tmp_path, monkeypatch):
    """Runs 1 and 2 were recorded, run 3 finished after its driver was killed, and run 4 died with the machine."""
    monkeypatch.setattr(heartbeat, "SILENCE", 0.2)  # it was made on another host
    folder = shutil.copytree(ROOT / "tests/frozen/mid-run-1", tmp_path / "copy")
    study, journal = folder / "study.yaml", folder / "study.surropt/journal.jsonl"
    original, text = journal.read_bytes(), study.read_text()
    assert surropt("status", study) and journal.read_bytes() == original
    study.write_text(text.replace("2 * x", "3 * x"))
    assert "the derived value 't'" in surropt("run", study, code=2).stderr
    study.write_text(text.replace("  workers", "  fail_on: WARNING\n  workers"))
    (folder / "go").touch()
    surropt("run", study)
    rows = read_csv(surropt("export", study, "--all").stdout)
    assert [row["status"] for row in rows] == ["ok", "failed", *["ok"] * 5]
    assert all(float(row["f"]) == pytest.approx(10 * float(row["x"])) for row in rows if row["f"])
    assert sorted((folder / "calls").read_text().split()) == ["4", "5", "6", "7"]
    assert journal.read_bytes().startswith(original.replace(b'"version":1', b'"version":2'))


def test_runs_whose_solver_received_a_code_as_a_number_are_named(tmp_path):
    project = Project(tmp_path, "echo f = {{naca}}", 2, variables={"naca": {"choices": [12, 2412]}})
    project("run")
    project.path.write_text(project.path.read_text().replace("- 12", "- 0012"))
    assert "naca reached the solver as 12, not 0012, in run" in project("run").stderr


def test_a_limit_takes_its_levels_constant(tmp_path):
    levels = [{"name": "a", "cost": 1, "points": 2}, {"name": "b", "cost": 2, "points": 4, "constants": {"k": 9}}]
    project = Project(
        tmp_path, budget=6, constants={"k": -1}, constraints=["g <= k"], evaluation={"fidelities": levels}
    )
    project("run")
    assert [row["feasible"] for row in project.rows()] == ["false"] * 2 + ["true"] * 4


def test_a_yes_or_no_constraint_is_not_met_by_a_missing_output(tmp_path):
    project = Project(tmp_path, constraints=["g != 0"])
    (tmp_path / "old.csv").write_text("x,y,f,g\n0.1,0.1,1,\n0.2,0.2,3,1\n")
    project("tell", tmp_path / "old.csv")
    assert [row["feasible"] for row in project.rows()] == ["false", "true"]


def test_an_exact_equality_on_an_output_shows_how_to_write_pass_or_fail(tmp_path):
    assert "write g >= 1" in Project(tmp_path, constraints=["g == 1"])("check", code=2).stderr
