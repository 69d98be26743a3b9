import json

import pytest
from product import Project, read_csv, surropt

SOLVER = (
    "awk -v x={{x}} -v y={{y}} -v bias={{bias}} 'BEGIN { "
    'printf "f = %.17g\\ng = %.17g\\n", '
    "sin(5 * x) * cos(3 * y) + (y - 0.6)^2 - bias * (1 + x / 5), x + y + bias / 9 }'"
)
LEVELS = [
    {"name": "coarse", "cost": 0.1, "constants": {"bias": 1}},
    {"name": "fine", "cost": 1, "constants": {"bias": 0}},
]


def leveled(folder, levels=LEVELS, cost=9, command=SOLVER, **sections):
    return Project(folder, command, evaluation={"fidelities": levels}, convergence={"max_cost": cost}, **sections)


@pytest.mark.parametrize(
    "methods", [{}, {"surrogate": "vf_kriging", "infill": "mpmo"}, {"surrogate": "rc_mrk", "infill": "qei"}], ids=str
)
@pytest.mark.slow
def test_the_best_is_of_the_top_level_and_the_cost_is_kept(tmp_path, methods):
    crashing = f"awk 'BEGIN {{ exit {{{{y}}}} < 0.05 }}' && {SOLVER}"
    project = leveled(tmp_path, cost=7, command=crashing, constraints=["g <= 1.6"], **methods)
    project("run", "--workers", 2)
    assert "fidelity" in project.edit(convergence={"max_cost": 11})("run").stderr
    status, rows = project.status(), project.rows()
    fine = [row for row in rows if row["fidelity"] == "fine"]
    assert status["best"]["f"] == min(float(row["f"]) for row in fine if row["feasible"].lower() == "true")
    assert [level["runs"] for level in status["fidelities"]] == [len(rows) - len(fine), len(fine)]
    assert 10 < status["cost"] == pytest.approx(len(fine) + 0.1 * (len(rows) - len(fine)))
    assert status["cost"] <= 11 + 1e-9
    assert len({(row["x"], row["y"], row["fidelity"]) for row in rows}) == len(rows) == len(set(project.calls()))


@pytest.mark.slow
def test_a_front_is_of_the_top_level_and_resuming_changes_nothing(tmp_path):
    objectives = {"f": "minimize", "g": "minimize"}
    whole, broken = (leveled(tmp_path / name, cost=8, objectives=objectives) for name in "ab")
    whole("run")
    broken.edit(convergence={"max_cost": 8, "stall": {"evaluations": 1, "tolerance": 1e9}})("run")
    assert broken.status()["reason"].startswith("stall")
    broken.edit(convergence={"max_cost": 8})("run")
    assert broken.rows("--pareto") == whole.rows("--pareto")
    assert {row["id"] for row in whole.rows("--pareto")} <= {r["id"] for r in whole.rows() if r["fidelity"] == "fine"}


def test_a_level_overrides_keys_and_knows_its_name(tmp_path):
    levels = [
        {"name": "a b", "cost": 1, "points": 2, "command": "echo f = -$N; echo {{fidelity}} > name", "env": {"N": 1}},
        {"name": 2, "cost": 2, "points": 2},
    ]
    project = leveled(tmp_path, levels, 6, "echo f = ${N}{{fidelity}}").edit(evaluation={"env": {"N": 7}})
    assert project("check", "--run").stdout.count("The trial run succeeded") == 2
    project("run")
    assert [(row["fidelity"], row["f"]) for row in project.rows()] == [("a b", "-1.0")] * 2 + [("2", "72.0")] * 2
    assert (project.state / "runs/0001/name").read_text() == "a b\n"
    assert json.loads((project.state / "runs/0003/parameters.json").read_text())["fidelity"] == "2"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"name": "coarse"}, "two levels have this name"),
        ({"cost": 0.01}, "from cheapest to most exact"),
        ({"timeot": 3}, "evaluation.fidelities.timeot: unknown key 'timeot'; did you mean 'timeout'"),
        ({"constants": {}}, "bias"),
        ({"constants": {"x": 1}}, "a variable cannot also be a constant"),
    ],
)
def test_mistakes_in_a_level_are_named(tmp_path, change, message):
    assert message in leveled(tmp_path, [LEVELS[0], LEVELS[1] | change])("check", code=2).stderr


def test_a_broken_top_level_stops_the_study_although_the_cheap_one_works(tmp_path):
    project = leveled(tmp_path, [LEVELS[0], LEVELS[1] | {"command": "exit 3"}], 40)
    assert "5 runs at fidelity fine failed" in project("run", code=1).stderr


def test_levels_can_be_added_to_a_study_and_taken_away(tmp_path):
    project = Project(tmp_path, SOLVER, 4, constants={"bias": 0})
    project("run")
    project.edit(budget=14, evaluation={"fidelities": LEVELS})("run")
    levels, best = [row["fidelity"] for row in project.rows()], project.status()["best"]
    assert levels[:5] == ["fine"] * 4 + ["coarse"] and levels[-1] == "fine"
    del project.data["evaluation"]["fidelities"]
    assert "kept, but not used" in project.edit()("run").stderr
    assert project.status()["best"] == best


def test_ask_tell_and_fit_take_a_fidelity_column(tmp_path):
    levels = [{"name": "model", "cost": 1, "points": 12}, {"name": "rig", "cost": 9, "points": 4}]
    project = Project(tmp_path, None, 40, evaluation={"method": "manual", "fidelities": levels})
    asked = read_csv(project("ask", "-n", 16).stdout)
    values = [float(row["x"]) ** 2 + float(row["y"]) - (row["fidelity"] == "model") for row in asked]
    lines = [f"{row['x']},{row['y']},{row['fidelity'].upper()},{f}" for row, f in zip(asked, values, strict=True)]
    (table := tmp_path / "told.csv").write_text("\n".join(["x,y,Fidelity,f", *lines]))
    assert "16 new" in project("tell", table).stderr and "16 known" in project("tell", table).stderr
    assert len(project.rows()) == 16 and project.status()["best"]["f"] == min(values[12:])
    assert "MODEL (12 rows), RIG (4 rows)" in surropt("fit", table, "--output", "f").stderr
    assert "1 × level 1" in surropt("fit", project.path, "--save", tmp_path / "m.json").stdout
    predicted = read_csv(surropt("predict", tmp_path / "m.json", table).stdout)
    assert [float(row["f"]) for row in predicted[:12]] == pytest.approx([f + 1 for f in values[:12]], abs=0.01)
    table.write_text("x,y,fidelity,f\n0.1,0.1,tunnel,3\n")
    assert "told.csv:2: fidelity is 'tunnel'" in project("tell", table, code=2).stderr
