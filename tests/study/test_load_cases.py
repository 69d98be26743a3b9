"""Load cases: each is a job of its own, and no edit, failure or salvage loses or repeats one."""

import json
import shutil
from collections import Counter

import numpy as np
import pytest
from product import Project

from surropt.core.formulas.vectors import PerCase, Vector
from surropt.study.workspace import Workspace

LOG = "echo {{run_id}} {{case}} >> {{study_dir}}/jobs"
SOLVER = "echo cd = {{x + mach}}; echo stress = {{100 * mach}}"
GUST = {"name": "gust", "constants": {"mach": 2, "share": 1}}


class Wing(Project):
    """Two flight points, whose drag is x + 0.7. Every design is of the first design, so no model is fitted."""

    def __init__(self, folder, solver=SOLVER, budget=3, evaluation=None, **sections):
        self.cases = [
            {"name": "cruise", "constants": {"mach": 0.75, "share": 0.8}},
            {"name": "climb", "constants": {"mach": 0.5, "share": 0.2}},
        ]
        defaults = {
            "variables": {"x": {"bounds": [0, 1]}},
            "derived": {"drag": "sum(share * cd)"},
            "objectives": {"drag": "minimize"},
            "sampling": {"points": budget},
        }
        evaluation = {"command": f"{LOG}; {solver}", "cases": self.cases} | (evaluation or {})
        super().__init__(folder, None, budget, evaluation=evaluation, **defaults | sections)

    def jobs(self):
        return [tuple(line.split()) for line in (self.folder / "jobs").read_text().splitlines()]

    def jobs_by_case(self):
        return Counter(case for _, case in self.jobs())

    def runs(self):
        return list(Workspace(self.path).read().history.runs.values())

    def offsets(self):
        return [float(row["drag"]) - float(row["x"]) for row in self.rows()]


def test_each_case_is_a_job_and_formulas_span_them(tmp_path):
    wing = Wing(tmp_path, constraints=["stress <= 80", "cd['climb'] >= 0.5", "hertz >= 40"])
    wing.cases.append({"name": "modal", "command": LOG + "; echo hertz = {{100 * x}}", "outputs": {"hertz": {}}})
    wing.edit()("run")
    assert wing.jobs() == [(run, case) for run in "123" for case in ("cruise", "climb", "modal")]
    assert wing.offsets() == pytest.approx([0.7] * 3)
    for run, row in zip(wing.runs(), wing.rows(), strict=True):
        assert run.outputs["stress"] == PerCase({"cruise": 75, "climb": 50})
        assert run.outputs["hertz"] == pytest.approx(100 * run.design["x"])
        assert (row["feasible"].lower() == "true") == (run.design["x"] >= 0.4)
    assert wing.status()["evaluations"] == 3


def test_a_solver_gets_its_own_share_of_what_is_computed_over_all_cases(tmp_path):
    derived = {"part": "mach / sum(mach)", "drag": "sum(cd)"}
    wing = Wing(tmp_path, "echo cd = {{part}}", derived=derived, constraints=["x * mach <= 0.3"])
    wing("run")
    assert all(run.outputs["cd"] == PerCase({"cruise": 0.6, "climb": 0.4}) for run in wing.runs())
    assert max(run.design["x"] for run in wing.runs()) <= 0.4
    given = json.loads((wing.state / "runs/0001-climb/parameters.json").read_text())
    assert (given["case"], given["mach"], given["part"]) == ("climb", 0.5, 0.4)


def test_the_cases_of_one_design_run_at_once(tmp_path):
    meet = "touch ../{{case}}; until [ -e ../cruise ] && [ -e ../climb ]; do sleep 0.01; done"
    wing = Wing(tmp_path, f"{meet}; {SOLVER}", budget=1, evaluation={"workers": 4, "timeout": 20})
    wing("run")
    assert [row["status"] for row in wing.rows()] == ["ok"]


@pytest.mark.parametrize("fault", ["exit 1", "echo cd = 99; echo stress = 1; exit"])
def test_a_failed_case_spares_the_others_and_retry_repeats_only_what_is_missing(tmp_path, fault):
    trouble = "if [ {{case}} = climb -a {{run_id}} -gt 1 -a {{run_id}} -lt 4 -a ! -e ../../../mended ]"
    wing = Wing(tmp_path, f"{trouble}; then {fault}; fi; {SOLVER}", budget=4, evaluation={"valid": "cd < 9"})
    wing("run")
    assert wing.jobs()[2:] == [("2", "cruise"), ("2", "climb"), ("3", "climb"), ("4", "climb"), ("4", "cruise")]
    assert [row["reason"].split(":")[0] for row in wing.rows()] == ["", "case climb", "case climb", ""]
    assert wing.status()["evaluations"] == 4
    (tmp_path / "mended").touch()
    wing("retry", 2, 3)
    wing("run")
    assert sorted(wing.jobs()[7:]) == [("2", "climb"), ("3", "climb"), ("3", "cruise")]
    assert wing.offsets() == pytest.approx([0.7] * 4)


def test_a_case_has_its_own_rules_and_retries(tmp_path):
    wing = Wing(tmp_path, SOLVER + "; echo residual = {{run_id}}", evaluation={"valid": "cd['cruise'] > cd['climb']"})
    wing.cases[1] |= {"valid": "residual != 2", "retries": 1}
    wing.edit()("run")
    assert [row["status"] for row in wing.rows()] == ["ok", "failed", "ok"]
    assert wing.jobs_by_case() == {"cruise": 3, "climb": 4}
    wing.edit(evaluation={"valid": "cd['cruise'] < cd['climb']"})
    assert {row["status"] for row in wing.rows()} == {"failed"}


def test_an_added_case_is_run_for_free_and_a_removed_one_can_come_back(tmp_path):
    wing = Wing(tmp_path)
    wing("run")
    wing.cases.append(GUST)
    assert wing.edit().rows("--all") and not Workspace(wing.path).read().front()
    assert wing.status()["evaluations"] == 3
    wing("run")
    assert wing.jobs()[6:] == [(run, "gust") for run in "123"]
    wing.cases.pop()
    wing.edit()("run")
    assert wing.offsets() == pytest.approx([0.7] * 3)
    wing.cases.append(GUST | {"constants": {"mach": 3, "share": 1}})
    assert "give it a new name" in wing.edit()("run", code=2).output
    wing.cases[-1] = GUST
    wing.edit()("run")
    assert len(wing.jobs()) == 9
    assert [float(row["drag"]) - 2 * float(row["x"]) for row in wing.rows()] == pytest.approx([2.7] * 3)


def test_a_renamed_case_keeps_its_results_unless_the_solver_gets_other_inputs(tmp_path):
    wing = Wing(tmp_path, evaluation={"command": f"basename $PWD | tr - ' ' >> ../../../jobs; {SOLVER}"})
    wing("run")
    wing.cases[1]["name"] = "ascent"
    wing.edit(constraints=["stress <= 80"])("run")
    assert len(wing.jobs()) == 6 and not wing.status()["warnings"]
    assert wing.runs()[0].outputs["stress"] == PerCase({"cruise": 75, "ascent": 50})
    wing.cases[1] |= {"name": "slow", "constants": {"mach": 0.25, "share": 0.2}}
    wing.edit()("run")
    assert wing.jobs_by_case() == {"cruise": 3, "climb": 3, "slow": 3}
    assert wing.offsets() == pytest.approx([0.65] * 3)


def test_a_study_without_cases_becomes_the_case_with_the_same_inputs(tmp_path):
    evaluation = {"command": f"echo 0 any >> ../../../jobs; {SOLVER}", "cases": None}
    wing = Wing(tmp_path, evaluation=evaluation, constants={"mach": 0.5, "share": 1})
    wing("run")
    wing.edit(evaluation={"cases": wing.cases})("run")
    assert len(wing.jobs()) == 6 and wing.offsets() == pytest.approx([0.7] * 3)
    wing.edit(evaluation={"cases": None})("run")
    assert len(wing.jobs()) == 6 and wing.offsets() == pytest.approx([0.5] * 3)


def test_cases_combine_with_fidelities(tmp_path):
    levels = [
        {"name": "coarse", "cost": 1, "points": 2, "constants": {"error": 1}},
        {"name": "fine", "cost": 5, "points": 2},
    ]
    wing = Wing(tmp_path, "echo cd = {{x + mach + error}}", 4, {"fidelities": levels}, constants={"error": 0})
    wing("run")
    assert wing.offsets() == pytest.approx([1.7, 1.7, 0.7, 0.7])


def test_an_outage_of_one_case_costs_no_budget(tmp_path):
    down = "[ {{case}} = climb -a {{run_id}} -gt 2 -a ! -e ../../../mended ] && echo no licence >&2 && exit 1"
    wing = Wing(tmp_path, f"{down}; {SOLVER}", budget=5)
    assert "of case climb failed, and so do designs that worked before" in wing("run", code=1).output
    (tmp_path / "mended").touch()
    wing("run")
    assert wing.offsets() == pytest.approx([0.7] * 5)
    assert wing.jobs_by_case()["cruise"] == 5


def test_each_case_keeps_the_folders_that_it_asks_for(tmp_path):
    wing = Wing(tmp_path, budget=2)
    wing.cases[0]["keep"] = "failed"
    wing.edit()("run")
    assert sorted(path.name for path in (wing.state / "runs").iterdir()) == ["0001-climb", "0002-climb"]


@pytest.mark.parametrize("lost", ["the journal", "one line"])
def test_salvage_gives_each_folder_to_its_case(tmp_path, lost):
    wing = Wing(tmp_path)
    wing.cases[0]["name"] = "M0.75"
    wing.edit()("run")
    wing.cases.append(GUST)
    wing.edit()("run")
    wing("exclude", 2)
    before = [(run.status, run.outputs) for run in wing.runs()]
    shutil.rmtree(wing.state / "runs/0003-gust")
    lines = wing.journal.read_text().splitlines(keepends=True)
    lines[next(n for n, line in enumerate(lines) if '"finished"' in line)] = "damaged\n"
    wing.journal.write_text("".join(lines) * (lost == "one line"))
    wing("salvage")
    wing.edit(budget=3)("run")
    assert [(run.status, run.outputs) for run in wing.runs()[:3]] == before
    assert wing.jobs()[9:] == [("3", "gust")] * (lost == "the journal")


def test_a_told_result_is_journalled_by_case(tmp_path):
    wing = Wing(tmp_path)
    outputs = {"cd": PerCase({"cruise": Vector(np.arange(60.0)), "climb": Vector(np.ones(60))})}
    result = {"status": "ok", "reason": "", "outputs": outputs}
    with Workspace(wing.path)._write() as ledger:
        ledger.record(
            {"event": "created", "id": 1, "design": {"x": 0.5}, "origin": "told", "asked": False, "result": result}
        )
    assert wing.runs()[0].outputs == outputs


def test_check_tries_every_case(tmp_path):
    wing = Wing(tmp_path)
    assert "is feasible" in wing("check", "--run").output
    assert wing.jobs_by_case() == {"cruise": 1, "climb": 1}
    wing.edit(evaluation={"valid": "cd > 1.1"})
    assert "case climb: not valid" in wing("check", "--run", code=1).output


def test_an_output_that_a_case_prints_but_is_not_asked_for_is_pointed_out(tmp_path):
    wing = Wing(tmp_path, budget=1, constraints=["stress <= 80"])
    wing.cases.append({"name": "bending", "command": "echo stress = 1", "outputs": {"stress": {}}})
    assert "case cruise gives stress too" in wing.edit()("run").output


@pytest.mark.parametrize(
    ("case", "sections", "message"),
    [
        (GUST | {"name": "Climb"}, {}, "another load case has the name 'climb'"),
        (GUST | {"name": "../up"}, {}, "cannot name a load case"),
        (GUST | {"name": 3}, {}, "such as case_3"),
        (GUST | {"workers": 2}, {}, "holds for all load cases"),
        (GUST | {"comand": "true"}, {}, "did you mean 'command'"),
        ({"name": "gust"}, {}, "in the load case gust"),
        ({"name": "gust", "constants": {"x": 1}}, {}, "already the name of a variable"),
        (GUST, {"constraints": ["cd['clmb'] < 1"]}, "did you mean 'climb'"),
        (GUST | {"outputs": {"hertz": {}}}, {"constraints": ["cd['gust'] < 1"]}, "'gust' does not give cd"),
        (GUST, {"objectives": {"cd": "minimize"}}, "such as max(cd)"),
        (GUST, {"evaluation": {"cases": [GUST | {"outputs": {"hertz": {}}}]}}, "no load case gives the output 'cd'"),
        ("gust", {}, "evaluation.cases"),
    ],
)
def test_mistakes_are_named(tmp_path, case, sections, message):
    wing = Wing(tmp_path)
    wing.cases.append(case)
    assert message in wing.edit(**sections)("check", code=2).output
