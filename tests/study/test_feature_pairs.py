"""Features in pairs, judged by how near the answer comes to one that is known in closed form."""

import json
import sys

import numpy as np
import pytest
from product import Project, awk
from scipy import stats

import surropt
from benchmarks.harness.simulated import simulate, status_of
from surropt.core.errors import InputError
from surropt.core.formulas.vectors import Vector

BOX = {"x": {"bounds": [0, 1]}, "y": {"bounds": [0, 1]}}
TWO = [{"name": "coarse", "cost": 0.1}, {"name": "fine", "cost": 1}]
THREE = [{"name": "coarse", "cost": 0.02}, {"name": "medium", "cost": 0.15}, {"name": "fine", "cost": 1}]
TIMES = np.linspace(0, 3, 30)
PLUGIN = """
from surropt.surrogates.kriging import Kriging

class Own:
    def fit(self, data):
        with open({log!r}, "a") as log:
            print(len(data.cheaper), file=log)
        return Plain(Kriging().fit(data))

class Plain:
    def __init__(self, model):
        self.predict = model.predict
"""


def bias(v):
    return {"coarse": 0.3, "medium": 0.1}.get(v.get("fidelity"), 0) * (1 + v["x"])


def dip(v):
    """Its least value is 0, at (0.3, 0.6)."""
    a, b = v["x"] - 0.3, v["y"] - 0.6
    return float(2 - np.cos(4 * a + b) - np.cos(3 * b - a) + a * a + b * b)


def plain(v):
    return {"f": dip(v) + bias(v)}


def sides(v):
    """The greatest of the three is least at (0.3, 0.6), where it is 1."""
    angles = np.array([0.3, 2.4, 4.5])
    return np.exp(np.cos(angles) * (v["x"] - 0.3) + np.sin(angles) * (v["y"] - 0.6)) + bias(v)


def three_numbers(v):
    return dict(zip("abc", sides(v).tolist(), strict=True))


def one_vector(v):
    return {"s": Vector(sides(v))}


def searched(solver, cost, levels=TWO, formula=None, how=None, **sections):
    study = {"variables": BOX, "objectives": {"f": "minimize"}, "convergence": {"max_cost": cost}}
    study |= {"evaluation": {"fidelities": levels}} if levels else {}
    study |= {"derived": {"f": formula}} if formula else {}
    outcome = simulate(study | sections, solver, **how or {})
    assert outcome.ledger.cost() <= cost + 1e-9
    if levels:
        assert max(outcome.ledger.history.finished, key=lambda run: run.id).fidelity == "fine"
    return outcome


def miss(outcome):
    design = outcome.ledger.front()[0].design
    return np.hypot(design["x"] - 0.3, design["y"] - 0.6)


def is_guided(outcome):
    """Whether the search tried a design at a cheap level alone."""
    runs = outcome.ledger.history.finished
    at_top = [run.design for run in runs if run.fidelity in ("fine", None, "")]
    return any(run.origin == "infill" and run.design not in at_top for run in runs)


def count(outcome, level):
    return sum(run.fidelity == level for run in outcome.ledger.history.finished)


@pytest.mark.parametrize(("levels", "workers"), [(TWO, 1), pytest.param(THREE, 1, marks=pytest.mark.slow), (TWO, 3)])
@pytest.mark.slow
def test_cheap_levels_lead_to_the_optimum_of_the_top_one(levels, workers):
    outcome = searched(plain, 9.5, levels, how={"workers": workers})
    assert miss(outcome) < 5e-3
    assert is_guided(outcome)


@pytest.mark.parametrize(("surrogate", "levels"), [("auto", TWO), ("kriging", None), ("kriging", TWO)])
@pytest.mark.parametrize(("solver", "formula"), [(three_numbers, "max(a, b, c)"), (one_vector, "max(s)")])
@pytest.mark.slow
def test_a_kink_is_found_with_any_surrogate_and_levels(solver, formula, surrogate, levels):
    outcome = searched(solver, 8 if levels else 13, levels, formula, surrogate=surrogate)
    assert miss(outcome) < 2e-3
    assert is_guided(outcome) == bool(levels)


def test_a_curve_is_fitted_with_a_cheap_level_on_other_abscissae():
    def decay(v, t):
        return np.exp(-2 * v["x"] * t) * np.cos(3 * v["y"] * t)

    def solver(v):
        t = np.linspace(0, 3, 17) if v["fidelity"] == "coarse" else TIMES
        return {"u": Vector(decay(v, t) + 0.2 * bias(v) * t, t)}

    rows = "".join(f"{t},{u}\n" for t, u in zip(TIMES, decay({"x": 0.3, "y": 0.6}, TIMES), strict=True))
    constants = {"measured": {"file": "test.csv", "column": "u", "along": "t"}}
    how = {"files": {"test.csv": "t,u\n" + rows}}
    outcome = searched(solver, 8, formula="rms(u - measured)", how=how, constants=constants)
    assert miss(outcome) < 3e-3
    assert count(outcome, "coarse") > count(outcome, "fine")


@pytest.mark.slow
def test_the_worst_load_case_is_minimised_with_a_cheap_level(tmp_path):
    angles = {"a": 0.3, "b": 2.4, "c": 4.5}
    cases = [{"name": name, "constants": {"angle": angle}} for name, angle in angles.items()]
    levels = [level | {"constants": {"bias": size}} for level, size in zip(TWO, (0.3, 0), strict=True)]
    command = awk(s="exp(cos({{angle}}) * (x - 0.3) + sin({{angle}}) * (y - 0.6)) + {{bias}} * (1 + x)")
    sections = {"derived": {"f": "max(s)"}, "convergence": {"max_cost": 8}}
    project = Project(tmp_path, command, evaluation={"cases": cases, "fidelities": levels}, **sections)
    project("run")
    assert project.status()["best"]["f"] == pytest.approx(1, abs=2e-3)
    assert [row["fidelity"] for row in project.rows()].count("coarse") > 7


@pytest.mark.slow
def test_noise_at_both_levels_does_not_mislead():
    rng = np.random.default_rng(0)
    outcome = searched(lambda v: {"f": plain(v)["f"] + rng.normal(0, 0.03)}, 16)
    assert dip(status_of(outcome.spec, outcome.ledger)["best"]) < 0.03


@pytest.mark.slow
def test_a_front_is_found_with_a_cheap_level():
    def solver(v):
        away = 1 - np.cos(4 * (v["y"] - 0.6)) + bias(v)
        return {"f": v["x"] + float(away), "g": (1 - v["x"]) ** 2 + float(away)}

    front = searched(solver, 13, objectives={"f": "minimize", "g": "minimize"}).ledger.front()
    near = [run.design["x"] for run in front if abs(run.design["y"] - 0.6) < 0.03]
    assert len(near) >= 5
    assert np.ptp(near) > 0.6


def test_the_optimum_may_lie_where_only_the_cheap_level_crashes():
    outcome = searched(lambda v: None if v["fidelity"] == "coarse" and v["x"] < 0.4 else plain(v), 16)
    assert miss(outcome) < 0.01


def test_a_useless_level_is_dropped():
    rng = np.random.default_rng(0)
    outcome = searched(lambda v: {"f": rng.normal()} if v["fidelity"] == "coarse" else plain(v), 18)
    assert miss(outcome) < 0.01
    assert 0.1 * count(outcome, "coarse") < 0.1 * 18


@pytest.mark.slow
def test_a_study_with_levels_makes_the_same_runs_after_a_stop(tmp_path):
    levels = [level | {"constants": {"bias": size}} for level, size in zip(TWO, (0.3, 0), strict=True)]
    command = awk(f="2 - cos(4 * x - 1) - cos(3 * y - 2) + {{bias}} * x")
    stop = "; [ {{run_id}} != 14 ] || " + f"{sys.executable} -m surropt stop " + "{{study_dir}}/study.yaml"
    whole, broken = (
        Project(tmp_path / name, own, evaluation={"fidelities": levels}, convergence={"max_cost": 8})
        for name, own in (("whole", command), ("broken", command + stop))
    )
    whole("run")
    broken.start().wait(60)
    assert len(broken.calls()) < len(whole.calls())
    broken("run")
    runs = [[(row["x"], row["y"], row["fidelity"]) for row in project.rows()] for project in (whole, broken)]
    assert runs[0] == runs[1]


def with_plugin(folder):
    (folder / "own.py").write_text(PLUGIN.format(log=str(folder / "fits")))
    return f"{folder / 'own.py'}:Own"


@pytest.mark.parametrize("levels", [None, TWO], ids=["alone", "levels"])
@pytest.mark.parametrize(
    ("solver", "formula", "name"), [(three_numbers, "max(a, b, c)", "a"), (one_vector, "max(s)", None)]
)
@pytest.mark.slow
def test_a_plugin_models_outputs_behind_a_formula_and_gets_every_level(tmp_path, solver, formula, name, levels):
    own = with_plugin(tmp_path)
    outcome = searched(solver, 13, levels, formula, surrogate={"outputs": {name: own}} if name else own)
    assert miss(outcome) < 5e-3
    assert set((tmp_path / "fits").read_text().split()) == {"1" if levels else "0"}


@pytest.mark.slow
@pytest.mark.parametrize("surrogate", ["cokriging", "vf_kriging", "rc_mrk"])
def test_other_surrogates_take_levels_through_a_formula(surrogate):
    assert miss(searched(three_numbers, 11, formula="max(a, b, c)", surrogate=surrogate)) < 0.02


LOAD = {"load": {"normal": [1, 0.1]}}
RELIABLE = {
    "variables": {"x": {"bounds": [0.5, 2]}},
    "uncertain": LOAD,
    "derived": {"f": "x"},
    "constraints": ["probability(stress > 1) <= 0.05"],
}
LIGHTEST = stats.norm.ppf(0.95, 1, 0.1)


def stress(v):
    return {"stress": (v["load"] / v["x"]) ** 2 + bias(v)}


def answer(solver, cost, levels=None, **sections):
    outcome = searched(solver, cost, levels, **sections)
    return status_of(outcome.spec, outcome.ledger)


@pytest.mark.slow
@pytest.mark.parametrize(("surrogate", "levels"), [("auto", TWO), ("kriging", TWO), ("plugin", None)])
def test_a_reliable_design_is_found_with_any_surrogate_and_levels(tmp_path, surrogate, levels):
    surrogate = with_plugin(tmp_path) if surrogate == "plugin" else surrogate
    status = answer(stress, 9 if levels else 14, levels, surrogate=surrogate, **RELIABLE)
    assert status["best"]["x"] == pytest.approx(LIGHTEST, rel=0.01)


def estimated(solver, derived, runs, **sections):
    study = {"uncertain": LOAD, "derived": derived, "convergence": {"max_evaluations": runs}}
    outcome = simulate(study | sections, solver)
    return status_of(outcome.spec, outcome.ledger)


def test_stated_noise_is_not_taken_for_scatter():
    rng = np.random.default_rng(0)
    surrogate = {"method": "kriging", "noise": 0.1}
    derived = {"m": "expected(f)", "s": "deviation(f)"}
    status = estimated(lambda v: {"f": v["load"] + rng.normal(0, 0.1)}, derived, 30, surrogate=surrogate)
    low, high = status["estimates"]["E1"]["m"]["interval"]
    assert low < 1 < high
    assert 0.03 < high - low < 0.2
    assert status["best"]["s"] == pytest.approx(0.1, abs=0.03)


def test_stated_noise_widens_an_interval_although_the_runs_show_none():
    surrogate = {"method": "kriging", "noise": 0.1}
    status = estimated(lambda v: {"f": v["load"]}, {"m": "expected(f)"}, 8, surrogate=surrogate)
    assert status["best"]["m_std"] > 0.1 / np.sqrt(8)


@pytest.mark.slow
def test_a_far_outlier_is_named_and_does_not_take_the_mean_with_it():
    calls = iter(range(99))
    status = estimated(lambda v: {"f": 1e7 if next(calls) == 3 else v["load"] ** 2}, {"m": "expected(f)"}, 16)
    assert status["best"]["m"] == pytest.approx(1.01, rel=0.15)
    assert any("far outlier in run(s) 4" in sentence for sentence in status["warnings"])


def test_a_stand_in_is_named():
    calls = iter(range(99))
    status = estimated(lambda v: {"f": 1e30 if next(calls) == 3 else v["load"]}, {"m": "expected(f)"}, 9)
    assert status["best"]["m"] == pytest.approx(1, abs=0.01)
    assert any("run(s) 4 gave what looks like a mark of failure" in sentence for sentence in status["warnings"])


def test_a_surrogate_for_a_derived_value_is_refused_with_statistics():
    with pytest.raises(InputError, match="'w' is derived"):
        estimated(dict, {"w": "2 * f", "m": "expected(w)"}, 9, surrogate={"outputs": {"w": "rbf"}})


@pytest.mark.parametrize("failure", ["passed < 1", "passed == 0"])
@pytest.mark.slow
def test_the_chance_of_failing_a_pass_or_fail_output(failure):
    status = estimated(lambda v: {"passed": float(v["load"] < 1.1)}, {"p": f"probability({failure})"}, 18)
    assert status["best"]["p"] == pytest.approx(stats.norm.sf(1), abs=0.01)
    low, high = status["estimates"]["E1"]["p"]["interval"]
    assert 0.05 < low < stats.norm.sf(1) < high < 0.45


@pytest.mark.slow
def test_a_pass_or_fail_output_limits_a_reliable_design():
    sections = RELIABLE | {"constraints": ["probability(passed == 0) <= 0.05"]}
    status = answer(lambda v: {"passed": float(v["load"] < v["x"])}, 30, **sections)
    assert status["best"]["x"] == pytest.approx(LIGHTEST, rel=0.05)


def test_statistics_of_the_inputs_alone_are_exact():
    status = estimated(lambda v: {"f": v["load"]}, {"m": "expected(load**2)", "p": "probability(load > 1.1)"}, 5)
    assert [status["best"][name] for name in "mp"] == pytest.approx([1.01, stats.norm.sf(1)], rel=0.01)


@pytest.mark.slow
def test_runs_under_way_do_not_narrow_an_estimate(tmp_path):
    project = Project(tmp_path, uncertain=LOAD, derived={"m": "expected(f)"}, sampling={"points": 4})
    del project.data["variables"], project.data["objectives"]
    project.data["evaluation"] = {"method": "manual", "outputs": ["f"]}
    project.edit()
    study = surropt.Study(project.path)
    asked = study.ask(4)
    study.tell(asked.assign(f=np.sin(15 * asked["load"])))
    before = study.status()["estimates"]
    assert len(study.ask(3)) == 3
    for kept in project.state.glob("estimates*"):
        kept.unlink()
    assert study.status()["estimates"] == before


@pytest.mark.parametrize(
    ("formula", "limit", "surrogate"),
    [
        ("x", "g <= 0.53", "kriging"),
        ("x", "g <= 0.53", "plugin"),
        pytest.param("(x <= 0.53)", "g >= 1", "auto", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_a_yield_takes_any_surrogate_and_a_pass_or_fail_output(tmp_path, formula, limit, surrogate):
    project = Project(
        tmp_path,
        awk(f="y", g=formula),
        1,
        variables=BOX | {"x": {"bounds": [0, 1], "scatter": {"normal": 0.03}}},
        constraints=[limit],
        sampling={"designs": [{"x": 0.5, "y": 0.5}]},
        surrogate=with_plugin(tmp_path) if surrogate == "plugin" else surrogate,
    )
    project("run")
    found = json.loads(project("tolerance", "--json").stdout)
    assert found["yield"] == pytest.approx(stats.norm.cdf(1), abs=0.03)
    assert (tmp_path / "fits").exists() == (surrogate == "plugin")
