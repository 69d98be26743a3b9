"""Deviations of fitted parameters, against SciPy's curve_fit and NIST's certified values."""

import numpy as np
import pytest
from fits import closing_in, with_runs
from scipy.optimize import curve_fit

from benchmarks.harness.simulated import simulate
from benchmarks.problems import calibration
from surropt.core.formulas.vectors import Vector
from surropt.study.calibration.fit import fit_at, with_deviation

TIMES = np.linspace(0, 4, 12)
MEASURED = 3 * np.exp(-0.7 * TIMES) * (1 + 0.03 * np.random.default_rng(1).standard_normal(12))
SIGMA = np.linspace(0.5, 2, 12)
VARIABLES = {"size": {"bounds": [1, 5]}, "rate": {"bounds": [0.01, 10], "scale": "log"}}
CONSTANTS = {"measured": MEASURED.tolist(), "sigma": SIGMA.tolist(), "mask": [1] * 8 + [0] * 4}
# From the Statistical Reference Datasets of NIST, the National Institute of Standards and Technology.
CERTIFIED_DEVIATIONS = {
    "chwirut2": [3.8303e-2, 6.6622e-4, 1.5304e-3],
    "rat43": [16.302, 2.0829, 0.19566, 0.68762],
    "mgh17": [2.0723e-3, 0.22032, 0.22176, 4.4861e-4, 8.9472e-4],
    "thurber": [4.6648, 39.571, 28.699, 5.5675, 3.1333e-2, 1.4985e-2, 6.5842e-3],
    "gauss1": [0.57527, 1.1406e-4, 0.58832, 0.1046, 0.1744, 0.62623, 0.12437, 0.20134],
}


def decay(times, size, rate):
    return size * np.exp(-rate * times)


def solver(size, rate, share=1.0, **_):
    curve = decay(TIMES, size * share, rate)
    return {"signal": Vector(curve)} | {f"p{k}": float(curve[k]) for k in range(4)}


def scipy_fit(points=12, sigma=None, scale=lambda values: values):
    best, covariance = curve_fit(
        lambda *given: scale(decay(*given)), TIMES[:points], scale(MEASURED[:points]), [3, 0.7], sigma, xtol=1e-14
    )
    return dict(zip(VARIABLES, best, strict=True)), covariance


def study(folder, designs, misfit="rms(signal - measured)", variables=VARIABLES, **sections):
    return with_runs(folder, designs, solver, misfit, variables=variables, constants=CONSTANTS, **sections)


@pytest.mark.parametrize(
    ("misfit", "reference"),
    [
        ("rms(signal - measured)", {}),
        ("100 * sqrt(mean(abs(measured - signal)**2)) / 3", {}),
        ("sum((signal[:5] - measured[:5])**2) + 7 * rms(signal[5:] - measured[5:])**2", {}),
        ("sum(((signal - measured) / sigma)**2)", {"sigma": SIGMA}),
        ("mean((signal - measured)**2 / sigma**2)**0.5", {"sigma": SIGMA}),
        ("rms(log10(signal) - log10(measured))", {"scale": np.log10}),
        ("sum(mask * (signal - measured)**2)", {"points": 8}),
        (" + ".join(f"(p{k} - measured[{k}])**2" for k in range(4)), {"points": 4}),
        ("max(abs(signal - measured))", None),
        ("sum((signal - measured)**2) + size", None),
        ("-2 * rms(signal - measured) + 1", None),
        ("(p0 - 3)**2", None),
    ],
)
def test_each_way_to_write_least_squares_gives_scipys_deviations_and_others_give_none(tmp_path, misfit, reference):
    best, covariance = scipy_fit(**reference or {})
    status = study(tmp_path, closing_in(best), misfit).status()
    if reference is None:
        assert status["parameter_std"] is None
        assert ["sum of squares" in warning for warning in status["warnings"]] == [True] * ("measured" in misfit)
        return
    deviations = np.sqrt(np.diag(covariance))
    assert list(status["parameter_std"].values()) == pytest.approx(deviations, rel=1e-3)
    correlation = covariance[0, 1] / deviations.prod()
    assert status["parameter_correlations"]["size"]["rate"] == pytest.approx(correlation, abs=1e-3)
    assert not status["warnings"]


def test_a_solver_that_prints_five_digits_still_gives_the_deviations(tmp_path):
    def rounding(size, rate):
        return {"signal": Vector(np.array([float(f"{value:.5g}") for value in decay(TIMES, size, rate)]))}

    best, covariance = scipy_fit()
    designs = closing_in(best, 40, last_step=1e-7)
    project = with_runs(tmp_path, designs, rounding, "rms(signal - measured)", variables=VARIABLES, constants=CONSTANTS)
    assert list(project.status()["parameter_std"].values()) == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.01)


def test_the_summary_shows_each_value_with_its_deviation(tmp_path):
    best, covariance = scipy_fit()
    project = study(tmp_path, closing_in(best), "sqrt(total)", derived={"r": "signal - measured", "total": "sum(r*r)"})
    assert f"size  {best['size']:.3f} ± {covariance[0, 0] ** 0.5:.3f}" in project("status").stdout
    assert with_deviation(699.6415, 16.3) == "700 ± 16" and with_deviation(2.5123e-9, 3e-11) == "2.512e-09 ± 3.0e-11"


def test_parameters_that_only_appear_as_a_product_get_no_deviations(tmp_path):
    designs = closing_in(scipy_fit()[0] | {"share": 1.0}, 35)
    status = study(tmp_path, designs, variables=VARIABLES | {"share": {"bounds": [0.5, 2]}}).status()
    assert status["parameter_std"]["size"] is None and status["parameter_std"]["share"] is None
    assert "cannot tell these parameters apart" in status["warnings"][0] and "size and share" in status["warnings"][0]


def test_a_parameter_without_effect_is_named_and_leaves_the_others_alone(tmp_path):
    best, covariance = scipy_fit()
    status = study(
        tmp_path, closing_in(best | {"idle": 1}), variables=VARIABLES | {"idle": {"bounds": [0, 2]}}
    ).status()
    expected = dict(zip(best, np.sqrt(np.diag(covariance)), strict=True))
    assert status["parameter_std"].pop("idle") is None
    assert status["parameter_std"] == pytest.approx(expected, rel=1e-3)
    assert "idle has no effect" in status["warnings"][0]


def test_a_parameter_on_a_bound_gets_no_deviation(tmp_path):
    (rate,), covariance = curve_fit(lambda times, rate: decay(times, 2.8, rate), TIMES, MEASURED, [0.7])
    designs = [design | {"size": 2.8 - abs(design["size"] - 2.8)} for design in closing_in({"size": 2.8, "rate": rate})]
    status = study(tmp_path, designs, variables=VARIABLES | {"size": {"bounds": [1, 2.8]}}).status()
    assert status["parameter_std"] == {"size": None, "rate": pytest.approx(covariance[0, 0] ** 0.5, rel=1e-3)}
    assert "size is on a bound" in status["warnings"][0]


@pytest.mark.parametrize(("count", "warning"), [(20, "has not converged"), (3, "too few runs")])
def test_an_unfinished_fit_gets_no_deviations(tmp_path, count, warning):
    status = study(tmp_path, closing_in({"size": 2, "rate": 1.5}, count, 0.1)).status()
    assert status["parameter_std"] == {"size": None, "rate": None} and warning in status["warnings"][0]


def test_runs_along_one_line_give_no_deviations(tmp_path):
    best = scipy_fit()[0]
    designs = [best | {"size": best["size"] + step} for step in np.linspace(0, 0.5, 12).tolist()]
    assert study(tmp_path, designs).status()["parameter_std"] == {"size": None, "rate": None}


@pytest.mark.slow
@pytest.mark.parametrize("name", CERTIFIED_DEVIATIONS)
def test_a_default_search_gives_nists_certified_deviations(name):
    problem = next(problem for problem in calibration.suite() if problem.name == name)
    study = {
        "variables": {f"b{k}": {"bounds": list(bounds)} for k, bounds in enumerate(problem.bounds)},
        "derived": {"misfit": "rms(error)"},
        "objectives": {"misfit": "minimize"},
        "convergence": {"max_evaluations": problem.budget},
    }
    ledger = simulate(study, lambda design: {"error": Vector(problem.residuals(np.array([*design.values()])))}).ledger
    fit = fit_at(ledger, ledger.front()[0])
    assert list(fit.deviations.values()) == pytest.approx(CERTIFIED_DEVIATIONS[name], rel=0.1)
