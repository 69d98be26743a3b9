"""Known precisions, functions of a sum of squares and predictions, against closed forms of linear least squares."""

import numpy as np
import pytest
import yaml
from fits import closing_in, with_runs
from product import Project

from surropt import Study
from surropt.config.spec import problem_of
from surropt.core.errors import InputError
from surropt.core.formulas.vectors import Vector
from surropt.core.residuals import fits_a_curve, known_deviations, residuals, terms_of
from surropt.study.calibration.prediction import load_study

X = np.arange(12.0)
DESIGN = np.column_stack([np.ones(12), X])
SIGMA = np.linspace(0.2, 0.6, 12)
MEASURED = 2 + 3 * X + SIGMA * np.random.default_rng(3).standard_normal(12)
VARIABLES = {"a": {"bounds": [-5, 9]}, "b": {"bounds": [0, 6]}}
CONSTANTS = {"m": MEASURED.tolist(), "s": SIGMA.tolist()}
KNOWN = {"sigma": "known"}
NSE = "1 - sum((y - m)**2) / sum((m - mean(m))**2)"


def least_squares(weights=SIGMA**-2, measured=MEASURED):
    """The fit is a linear map of the measurements, which takes their variances to its covariance."""
    gain = np.linalg.solve(DESIGN.T * weights @ DESIGN, DESIGN.T * weights)
    return gain @ measured, gain * SIGMA**2 @ gain.T


def calibrated(folder, misfit="rms((y - m) / s)", weights=SIGMA**-2, measured=MEASURED, **sections):
    best = dict(zip("ab", least_squares(weights, measured)[0], strict=True))
    sections = {"variables": VARIABLES, "constants": CONSTANTS | {"m": measured.tolist()}} | sections
    held = {name: 1 for name in sections["variables"] if name not in best}
    designs = [design | held for design in closing_in(best, 8)]
    return with_runs(folder, designs, lambda a, b, **_: {"y": Vector(a + b * X)}, misfit, **sections)


def prediction(folder, **sections):
    command = """awk 'BEGIN {for (x = 0; x < 30; x += 10) printf "y = %.12g\\n", {{a}} + {{b}} * x}'"""
    project = Project(folder / "later", command, 8, evaluation={"outputs": {"y": {"pick": "all"}}})
    del project.data["variables"], project.data["objectives"]
    project.data["sampling"] = {"points": 8}
    usual = {"uncertain": {"fitted": {"from": "../study.yaml"}}, "derived": {"high": "quantile(y, 0.975)"}}
    return project.edit(**usual | sections)


def problem(misfit, goal="minimize"):
    study = {"variables": VARIABLES, "constants": CONSTANTS, "derived": {"f": misfit}, "objectives": {"f": goal}}
    return problem_of(study)


@pytest.mark.parametrize(
    ("form", "goal"),
    [
        ("1 - S / sum((m - mean(m))**2)", "maximize"),
        ("-S", "maximize"),
        ("S * -0.5 + 3", "maximize"),
        ("6 * log(S / 12) + 4", "minimize"),
        ("-10 * log10(S)", "maximize"),
        ("exp(-S / 2)", "maximize"),
        ("1 / (1 + sqrt(S))", "maximize"),
        ("S / (1 + S)", "minimize"),
        ("(1 + S)**2", "minimize"),
        ("S**-1.5", "maximize"),
        ("0.5**S", "maximize"),
        ("S if S < 1 else 1 + log(S)", "minimize"),
        ("(1 - sum((y[:4] - m[:4])**2) / 9 + 1 - sum((y[4:] - m[4:])**2) / 9) / 2", "maximize"),
    ],
)
def test_a_monotone_function_of_a_sum_of_squares_is_a_fit_in_one_direction(form, goal):
    form, values = form.replace("S", "sum((y - m)**2)"), {"y": Vector(X), "m": Vector(MEASURED)}
    ratios = residuals(terms_of(problem(form, goal)), values, values) / (X - MEASURED)
    assert ratios == pytest.approx(ratios[0]) and fits_a_curve(problem(form, goal))
    assert not terms_of(problem(form, "minimize" if goal == "maximize" else "maximize"))


@pytest.mark.parametrize("form", ["abs(S - 1)", "sin(S)", "S + 1 / S", "S * a", "S - rms(y)", "max((y - m)**2)"])
def test_other_functions_are_no_fit(form):
    assert not any(terms_of(problem(form.replace("S", "rms(y - m)"), goal)) for goal in ("minimize", "maximize"))


@pytest.mark.parametrize(
    "form",
    ["sum((y - m)**2 / s**2)", "mean(s**-2 * (y - m)**2)", "100 * rms((y - m) / s)", "log(sum(((y - m) / s)**2) / 2)"],
)
def test_a_known_precision_is_told_from_the_other_factors(form):
    terms, values = terms_of(problem(form)), {"y": Vector(X), "m": Vector(MEASURED), "s": Vector(SIGMA)}
    assert residuals(terms, values, values) / known_deviations(terms, values) == pytest.approx((X - MEASURED) / SIGMA)
    assert not terms[0].hides_sigma


def test_the_nash_sutcliffe_efficiency_gives_the_deviations_of_least_squares(tmp_path):
    status = calibrated(tmp_path, NSE, np.ones(12), goal="maximize").status()
    variance = np.linalg.lstsq(DESIGN, MEASURED)[1] / 10
    expected = np.sqrt(variance * np.diag(np.linalg.inv(DESIGN.T @ DESIGN)))
    assert list(status["parameter_std"].values()) == pytest.approx(expected, rel=1e-4) and not status["warnings"]


@pytest.mark.parametrize(
    ("misfit", "weights", "measured", "warning"),
    [
        ("rms((y - m) / s)", 1, 2 + 3 * X, None),
        ("mean(((y - m) / s)[:2]**2) + mean(((y - m) / s)[2:]**2)", np.repeat([5, 1], [2, 10]), MEASURED, None),
        ("rms((y - m) / s)", 1, MEASURED + 3 * (-1) ** X, "times as much as 'sigma: known' says"),
    ],
)
def test_known_precisions_give_deviations_whatever_the_residuals(tmp_path, misfit, weights, measured, warning):
    status = calibrated(tmp_path, misfit, weights / SIGMA**2, measured, calibration=KNOWN).status()
    covariance = least_squares(weights / SIGMA**2)[1]
    deviations = np.sqrt(np.diag(covariance))
    assert list(status["parameter_std"].values()) == pytest.approx(deviations, rel=1e-4)
    assert status["parameter_correlations"]["a"]["b"] == pytest.approx(covariance[0, 1] / deviations.prod(), abs=1e-4)
    assert [warning in said for said in status["warnings"]] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("misfit", "message"),
    [
        ("sum((y - m)**2) / 4", "may or may not be"),
        ("sum(((y - m) / s)**2 / 2)", "may or may not be"),
        ("max(abs(y - m))", "needs an objective"),
    ],
)
def test_a_known_precision_is_refused_where_it_cannot_be_found(tmp_path, misfit, message):
    with pytest.raises(InputError, match=rf"study.yaml:\d+: calibration: .*{message}"):
        calibrated(tmp_path, misfit, calibration=KNOWN)


def test_a_prediction_gets_the_fit_and_what_it_held_fixed(tmp_path):
    calibrated(tmp_path, calibration=KNOWN, variables=VARIABLES | {"n": {"values": [1, 2]}})
    project = prediction(tmp_path)
    data, (best, covariance) = load_study(project.path).data, least_squares()
    deviations = np.sqrt(np.diag(covariance))
    assert np.array([data["uncertain"][name]["normal"] for name in "ab"]) == pytest.approx(
        np.column_stack([best, deviations]), rel=1e-4
    )
    assert data["correlations"] == [["a", "b", pytest.approx(covariance[0, 1] / deviations.prod(), abs=1e-4)]]
    assert data["constants"] == {"n": 1} and "takes n as exact" in project("check").stdout
    mapping = yaml.safe_load(project.path.read_text()) | {"uncertain": {"p": {"from": str(tmp_path / "study.yaml")}}}
    assert "takes n as exact" in Study.from_dict(mapping, tmp_path / "work").status()["warnings"][0]


def test_a_calibration_that_gives_no_sound_values_is_an_error(tmp_path):
    def refusal(**sections):
        with pytest.raises(InputError, match=r"later.study.yaml:\d+: uncertain.fitted") as caught:
            load_study(prediction(tmp_path, **sections).path)
        return str(caught.value)

    assert "study.yaml" in refusal()
    Project(tmp_path)
    assert "has not been run" in refusal()
    assert "from itself" in refusal(uncertain={"fitted": {"from": "study.yaml"}})
    source = calibrated(tmp_path)
    assert "also has under 'constants'" in refusal(constants={"a": 1})
    source.edit(variables=VARIABLES | {"b": {"bounds": [0, float(least_squares()[0][1])]}})
    assert "b is on a bound" in refusal()
    source.edit(variables=VARIABLES, derived={"misfit": "max(abs(y - m))"})
    assert "sum of squares" in refusal()
    source.edit(variables={"a": VARIABLES["a"]})
    assert "its results do not fit" in refusal()


def test_what_normal_values_leave_out_is_said(tmp_path):
    weights = (X < 6) / SIGMA**2
    near = {"b": {"bounds": [0, float(least_squares(weights)[0][1]) + 0.05]}}
    calibrated(tmp_path, "rms(((y - m) / s)[:6])", weights, variables=VARIABLES | near)
    said = prediction(tmp_path)("check").stdout
    assert "b is within 2 deviations of a bound" in said and f"{2.776 / 1.96:.2f} times as wide" in said


@pytest.mark.slow
def test_the_band_is_that_of_linear_least_squares_and_follows_a_new_fit(tmp_path):
    def assert_band(measured):
        best, covariance = least_squares(measured=measured)
        places = np.array([[1, 0], [1, 10], [1, 20]])
        (row,) = project.rows("--pareto")
        found = np.array([float(row[f"high[{k}]"]) for k in range(3)]) - places @ best
        assert found == pytest.approx(1.96 * np.sqrt(np.diag(places @ covariance @ places.T)), rel=0.02)

    source = calibrated(tmp_path, calibration=KNOWN)
    project = prediction(tmp_path)
    project("run")
    assert_band(MEASURED)
    assert not project.status()["warnings"]
    before = project.rows()

    source.state.rename(tmp_path / "aside")
    calibrated(tmp_path, measured=MEASURED + 5, calibration=KNOWN)
    assert "The fit of ../study.yaml has changed" in project.status()["warnings"][0]
    assert "uncertain.a.normal" in project.edit(budget=9)("run").output
    assert_band(MEASURED + 5)
    assert [row["a"] for row in project.rows()[: len(before)]] == [row["a"] for row in before]
    assert "has changed" not in str(project.status()["warnings"])


def test_a_fit_that_is_one_deviation_from_the_best_says_so_in_its_prediction(tmp_path):
    best, covariance = least_squares()
    shift = np.linalg.cholesky(covariance)[:, 0]
    # These measurements move the least sum of squares by one deviation, away from where the runs are.
    constants = CONSTANTS | {"m": (MEASURED + DESIGN @ shift).tolist()}
    designs = [
        {"a": best[0] - a * shift[0], "b": best[1] - a * shift[1] + b * a / 99} for a in range(4) for b in (-1, 1)
    ]
    solver = lambda a, b: {"y": Vector(a + b * X)}  # noqa: E731
    sections = {"variables": VARIABLES, "constants": constants, "calibration": KNOWN}
    with_runs(tmp_path, designs[1:], solver, "rms((y - m) / s)", **sections)
    assert "may be off by 1.0 standard deviations" in " ".join(load_study(prediction(tmp_path).path).doubts)
