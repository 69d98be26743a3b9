"""The search through vectors: curves, lists of stresses, worst cases and load cases."""

import numpy as np
import pytest
from product import Project, read_csv

from benchmarks.harness.simulated import simulate
from surropt.core.formulas.vectors import PerCase, Vector
from surropt.surrogates.vector_outputs import VectorOutput

TIMES = np.linspace(0, 3, 40)
TRUTH = np.array([1.4, 0.6, 2.3])


def decay(x, t):
    return x[0] * np.exp(-x[1] * t) * np.cos(x[2] * t)


def best_of(outcome):
    run = outcome.ledger.front()[0]
    return np.array(list(run.design.values())), outcome.ledger.assess(run).values


def fit(solver, budget=18, **more):
    measured = "t,y\n" + "".join(f"{t},{y}\n" for t, y in zip(TIMES, decay(TRUTH, TIMES), strict=True))
    study = {
        "variables": {"size": {"bounds": [0.5, 2]}, "rate": {"bounds": [0.1, 2]}, "pace": {"bounds": [1, 3]}},
        "constants": {"measured": {"file": "test.csv", "column": "y", "along": "t"}},
        "derived": {"misfit": "rms(y - measured)"},
        "objectives": {"misfit": "minimize"},
        "convergence": {"max_evaluations": budget},
    }
    return simulate(study | more, solver, files={"test.csv": measured})


def on_times(design):
    return {"y": Vector(decay([design[name] for name in ("size", "rate", "pace")], TIMES), TIMES)}


@pytest.mark.slow
def test_a_curve_is_fitted_in_a_few_runs():
    assert best_of(fit(on_times))[0] == pytest.approx(TRUTH, rel=2e-3)


@pytest.mark.slow
def test_a_curve_may_have_other_abscissae_in_every_run():
    rng = np.random.default_rng(0)

    def adaptive(design):
        t = np.sort([0, 3, *rng.uniform(0, 3, rng.integers(500, 700))])
        return {"y": Vector(decay(list(design.values()), t), t)}

    assert best_of(fit(adaptive, 22))[0] == pytest.approx(TRUTH, rel=1e-2)


@pytest.mark.parametrize("choice", [{"infill": "ei"}, {"surrogate": "rbf"}])
@pytest.mark.slow
def test_other_methods_search_on_the_misfit(choice):
    misfits = fit(on_times, 16, **choice).ledger.progress().objectives[:, 0]
    assert misfits[6:].min() < misfits[:4].min()


@pytest.mark.slow
def test_a_curve_is_fitted_with_fidelities():
    def solver(design):
        error = 1.05 if design["fidelity"] == "coarse" else 1
        return {"y": Vector(error * on_times(design)["y"].data, TIMES)}

    levels = [{"name": "coarse", "cost": 0.2}, {"name": "fine", "cost": 1}]
    assert best_of(fit(solver, 30, evaluation={"fidelities": levels}))[1]["misfit"] < 0.1


@pytest.mark.slow
def test_every_element_of_a_stress_reaches_its_limit():
    loads = np.array([3.0, -1.0, 2.0, -4.0, 1.5])
    study = {
        "variables": {"area": {"bounds": [0.2, 6], "size": 5}},
        "derived": {"mass": "sum(area)"},
        "objectives": {"mass": "minimize"},
        "constraints": ["abs(stress) <= 1"],
        "convergence": {"max_evaluations": 25},
    }
    outcome = simulate(study, lambda design: {"stress": Vector(loads / np.array(list(design.values())))})
    assert best_of(outcome)[0] == pytest.approx(np.abs(loads), rel=5e-3)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_the_kink_of_a_worst_case_is_found(seed):
    """The farthest corner of a regular simplex is nearest at its centre, where five smooth pieces meet."""
    centre = np.linspace(0.4, 0.6, 5)
    corners = centre + 0.3 * (np.eye(5) - 0.2)
    study = {
        "seed": seed,
        "variables": {"x": {"bounds": [0, 1], "size": 5}},
        "derived": {"worst": "max(gap)"},
        "objectives": {"worst": "minimize"},
        "convergence": {"max_evaluations": 22},
    }
    outcome = simulate(study, lambda design: {"gap": Vector(((corners - list(design.values())) ** 2).sum(axis=1))})
    assert best_of(outcome)[0] == pytest.approx(centre, abs=2e-6)


def test_load_cases_are_searched_and_predicted(tmp_path):
    cases = [{"name": "slow", "constants": {"at": 0.2}}, {"name": "fast", "constants": {"at": 0.7}}]
    project = Project(
        tmp_path,
        "echo cd = {{(x - at) ** 2 + (y - 0.3) ** 2}}",
        14,
        evaluation={"cases": cases},
        derived={"worst": "max(cd)"},
        objectives={"worst": "minimize"},
    )
    project("run")
    assert project.status()["best"]["worst"] == pytest.approx(0.25**2, abs=1e-4)
    assert float(read_csv(project("export", "--predicted").stdout)[0]["x"]) == pytest.approx(0.45, abs=0.1)


def test_components_give_back_the_curves_of_every_case():
    rng = np.random.default_rng(1)
    given = [
        PerCase({case: Vector(decay(rng.uniform(0.5, 2, 3), TIMES), TIMES) for case in ("hot", "cold")})
        for _ in range(12)
    ]
    reduction = VectorOutput.of("y", given, {}).reduced(np.arange(12))
    rebuilt = reduction.output.as_value(
        reduction.elements(np.column_stack([target.values for target in reduction.targets]))
    )
    assert len(reduction.targets) < 12
    for case, curves in rebuilt.entries.items():
        assert curves.data == pytest.approx(np.array([value.entries[case].data for value in given]), abs=1e-9)
