"""Study files that can be read in two ways. Each draws a warning, and each reading has a spelling that draws none."""

import json
from statistics import NormalDist

import numpy as np
import pytest
from product import Project

import surropt
from surropt.config.spec import load_spec
from surropt.core.formulas.vectors import PerCase, Vector
from surropt.fitting.rules import rules_entry, space_of_model, space_with_rules

CASES = [{"name": "light", "constants": {"load": 100}}, {"name": "heavy", "constants": {"load": 1000}}]
PLATE = {"t": {"values": [3, 4, 5], "scatter": {"normal": "2%"}}}
LEVELS = [{"name": "coarse", "cost": 1, "constants": {"h": 8}}, {"name": "fine", "cost": 9, "constants": {"h": 1}}]


def bars(folder, formula, cases=CASES):
    return Project(
        folder,
        "echo {{area}}; echo force = {{load}}",
        budget=1,
        variables={"area": {"bounds": [1, 10], "size": 2, "baseline": [1, 10]}},
        evaluation={"cases": cases},
        derived={"mass": "sum(area)", "worst": f"max({formula})"},
        objectives={"mass": "minimize"},
    )


def plate(folder, command="echo stress = {{900 / t}}", variables=PLATE, **sections):
    sections = {"constraints": ["stress <= 340"], "objectives": {"t": "minimize"}} | sections
    return Project(folder, command, budget=3, variables=variables, **sections)


def warnings(project):
    return "\n".join(load_spec(project.path).ambiguities.sentences)


@pytest.mark.parametrize(
    ("formula", "worst", "warns"),
    [("force / area", 100, True), ("force / by_case(area)", 100, False), ("force / in_each_case(area)", 1000, False)],
)
def test_an_array_beside_load_cases(tmp_path, formula, worst, warns):
    project = bars(tmp_path, formula)
    for command in ("check", "run"):
        said = project(command).stderr
        assert said.count("by_case(area)") == said.count("in_each_case(area)") == warns
    assert bool(surropt.Study(project.path).check()["warnings"]) == warns
    assert float(project.rows()[0]["worst"]) == worst


def test_a_list_for_only_some_of_the_cases(tmp_path):
    cases = [*CASES, {"name": "modal", "command": "echo hz = 1 {{area}}", "outputs": {"hz": {}}}]
    assert "by_case(area, force)" in warnings(bars(tmp_path, "force / area", cases))
    project = bars(tmp_path, "force / by_case(area, force)", cases)
    assert "elements" not in project("run").stderr
    assert float(project.rows()[0]["worst"]) == 100


def test_a_length_that_only_the_outputs_show(tmp_path):
    listing = {"name": "mesh", "command": """echo '{"sizes": [1, 10]}' > results.json""", "outputs": {"sizes": {}}}
    project = bars(tmp_path, "force / sizes", [*CASES, listing])
    assert not warnings(project)
    assert project("run").stderr.count("the elements of sizes meet the load cases of force") == 1


def test_a_vector_in_each_case_is_no_ambiguity(tmp_path):
    project = bars(tmp_path, "force / area").edit(evaluation={"outputs": {"force": {"pick": "all"}}})
    assert not warnings(project)


def test_both_spellings_against_numpy(tmp_path):
    spec = load_spec(bars(tmp_path, "force / by_case(area) + 0 * sum(force / in_each_case(area))").path)
    each = load_spec(bars(tmp_path, "force / in_each_case(area)").path)
    rng = np.random.default_rng(0)
    x, force = rng.random((2, 2)), rng.random((2, 2))  # as many designs as bars and cases
    outputs, area = {"force": PerCase({"light": force[:, 0], "heavy": force[:, 1]})}, 1 + 9 * x
    for own, expected in ((spec, (force / area).max(1)), (each, force.max(1) / area.min(1))):
        assert own.problem.values(own.problem.space.columns(x), outputs)["worst"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("mean(stress)", "expected(stress)"),
        ("std(2 * stress)", "deviation(2 * stress)"),
        ("max(t)", "quantile(t, 0.999)"),
        ("sum(expected(t))", "single number"),
        ("deviation(nominal(t))", "no random input"),
        ("355 if t == 3 else 275", "nominal(t)"),
        ("probability(2 * t != 6)", "nominal(t)"),
        ("355 if t <= 3 else 275", "jumps at t = 3"),
        ("floor(t / 2)", "jumps at t = 4"),
        ("expected(stress) + 3 * deviation(stress)", None),
        ("355 if t < 3.5 else 275", None),
        ("355 if round(t) == 3 else 275", None),
        ("355 if nominal(t) == 3 else 275", None),
        ("probability(t > 3)", None),
    ],
)
def test_formulas_under_scatter(tmp_path, formula, advice):
    said = warnings(plate(tmp_path, derived={"value": formula}))
    assert advice in said if advice else not said


def test_a_reduction_of_what_turns_out_to_be_one_number(tmp_path):
    project = plate(tmp_path, constraints=["max(stress) <= 340"])
    assert not warnings(project)
    assert project("run").stderr.count("stress is a single number") == 1


def test_a_statistic_of_a_solver_that_gets_nothing_random(tmp_path):
    assert "no placeholder gives" in warnings(plate(tmp_path, "echo stress = 1", derived={"s": "deviation(stress)"}))


@pytest.mark.parametrize(
    ("placeholder", "advice"),
    [
        ("t:.0f", "more digits"),
        ("t / 1000:.3f", "more digits"),
        ("t:d", "cannot hold a build"),
        ("round(t)", "Round less"),
        ("stepped", "Round less"),
        ("1 if t == 3 else 2", "nominal(t)"),
        ("t:.3f", None),
        ("t:8", None),
        ("drawn:d", None),
    ],
)
def test_placeholders_under_scatter(tmp_path, placeholder, advice):
    (tmp_path / "deck.inp").write_text("thickness\n{{" + placeholder + "}}\n")
    derived = {"stepped": "round(t * 2) / 2", "drawn": "nominal(t)"}
    said = warnings(plate(tmp_path, "echo stress = 1", derived=derived, evaluation={"templates": "deck.inp"}))
    assert advice in said if advice else not said


@pytest.mark.slow
def test_the_yield_of_a_lookup_by_the_nominal_value(tmp_path):
    project = plate(tmp_path, derived={"fy": "305 if nominal(t) == 3 else 100"}, constraints=["stress <= fy"])
    project("run")
    result = project("tolerance", "--json")
    assert "nominal" not in result.stderr
    assert json.loads(result.stdout)["yield"] == pytest.approx(1 - NormalDist(3, 0.06).cdf(900 / 305), abs=0.01)
    project.edit(derived={"fy": "305 if t == 3 else 100"})
    assert "write nominal(t)" in project("tolerance").stderr


def test_a_saved_model_keeps_the_meaning_of_nominal(tmp_path):
    variables = PLATE | {"rib": {"bounds": [0, 1], "when": "thin and nominal(t) > 3"}}
    derived = {"thin": "nominal(t) < 5", "usual": "expected(stress)"}
    space = load_spec(plate(tmp_path, variables=variables, derived=derived).path).problem.space
    saved = space_with_rules(space.variables, rules_entry(space_of_model(space, space.names, "")))
    assert [not saved.inactive({"t": t, "rib": 0.1}) for t in (3.1, 3.9, 4.1, 4.9)] == [False, True, True, False]


def test_a_saved_model_keeps_the_load_cases_of_a_rule(tmp_path):
    space = load_spec(
        bars(tmp_path, "force").edit(constraints=["load / in_each_case(area) <= 1000"]).path
    ).problem.space
    saved = space_with_rules(space.variables, rules_entry(space_of_model(space, space.names, "")))
    assert [len(saved.broken({"area[0]": area, "area[1]": 2})) for area in (0.5, 2)] == [1, 0]


def test_when_may_use_a_nominal_value(tmp_path):
    variables = PLATE | {"rib": {"bounds": [0, 1], "when": "nominal(t) == 3"}}
    space = load_spec(plate(tmp_path, variables=variables).path).problem.space
    assert [space.inactive({"t": t, "rib": 0.1}) for t in (3.1, 3.9)] == [[], ["rib"]]


@pytest.mark.parametrize(
    ("variable", "formula", "cause"),
    [
        ({"bounds": [3, 5], "scatter": {"normal": 0.1}}, "nominal(t)", "needs `values`"),
        ({"values": [3, 4], "scatter": {"normal": 0.3}}, "nominal(t)", "may lie nearer"),
        (PLATE["t"], "nominal(2 * t)", "the random input itself"),
        (PLATE["t"], "in_each_case(t)", "needs load cases"),
    ],
)
def test_what_cannot_be_known_is_refused(tmp_path, variable, formula, cause):
    assert cause in plate(tmp_path, variables={"t": variable}, derived={"a": formula})("check", code=2).stderr


def test_a_curve_may_be_called_nominal(tmp_path):
    (tmp_path / "c.csv").write_text("x,y\n0,0\n10,20\n")
    constants = {"nominal": {"file": "c.csv", "column": "y", "along": "x"}}
    space = load_spec(plate(tmp_path, constants=constants, derived={"a": "nominal(t)"}).path).problem.space
    assert isinstance(space.constants["nominal"], Vector) and space.values({"t": 3.5})["a"] == 7


@pytest.mark.parametrize(
    ("evaluation", "sections", "subject"),
    [
        ({"fidelities": LEVELS, "cases": [{"name": "a"}, {"name": "b", "constants": {"h": 8}}]}, {}, "in case b"),
        ({"fidelities": LEVELS}, {"derived": {"h": "2 * x"}}, "also a derived value"),
        ({"cases": CASES}, {"constants": {"load": 5}}, "every load case has its own"),
        ({"timeout": 5, "cases": [{"name": "a", "timeout": 9}]}, {}, "evaluation.timeout"),
        (
            {"fidelities": [LEVELS[0] | {"command": "fast"}, LEVELS[1]], "cases": [{"name": "a", "command": "b"}]},
            {},
            "the `command` of the fidelities",
        ),
        ({}, {"constraints": [{"expression": "x < 0.5 or y < 0.5", "tolerance": 0.1}]}, "the tolerance"),
        ({"fidelities": [LEVELS[0], LEVELS[1] | {"points": 3}]}, {"sampling": {"points": 9}}, "sampling.points"),
    ],
)
def test_a_setting_that_another_cancels(tmp_path, evaluation, sections, subject):
    said = warnings(
        Project(
            tmp_path,
            evaluation=evaluation,
            derived={"g": "x"} | sections.pop("derived", {}),
            objectives={"g": "minimize"},
            **sections,
        )
    )
    assert subject in said and "has no effect" in said


def test_a_case_may_keep_its_own_mesh_at_every_level(tmp_path):
    project = Project(
        tmp_path,
        evaluation={"fidelities": LEVELS, "cases": [{"name": "a"}, {"name": "b"}]},
        constants={"h": 1},
        derived={"size": "4 if case == 'b' else h"},
        objectives={"x": "minimize"},
    )
    problem = load_spec(project.path).problem
    sizes = [
        problem.at(level, case).space.values({"x": 0, "y": 0})["size"] for level in ("coarse", "fine") for case in "ab"
    ]
    assert sizes == [8, 4, 1, 4] and not warnings(project)
