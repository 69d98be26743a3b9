"""The report of studies with arrays, curves and load cases."""

import numpy as np
import pytest
from fits import MEASURED_AT, decaying_curves
from reports import figures, page_of


def test_the_simulated_curve_is_drawn_at_the_measured_points_with_its_residuals(tmp_path):
    project = decaying_curves(tmp_path)
    page, best = page_of(project), project.status()["best"]
    curves, residuals = figures(page, "calibration")
    measured, simulated = curves["data"]
    assert measured["x"] == MEASURED_AT.tolist() and simulated["x"] == sorted(MEASURED_AT)
    expected = best["p[0]"] * np.exp(-best["p[1]"] * MEASURED_AT)
    assert residuals["data"][1]["y"] == pytest.approx(expected - measured["y"], abs=1e-3)
    assert simulated["y"] == pytest.approx(sorted(expected, reverse=True), abs=1e-3)
    assert f"{project.status()['parameter_correlations']['p[0]']['p[1]']:+.3f}" in page
    array, _ = figures(page, "vectors")
    assert array["data"][0]["y"] == [best["p[0]"], best["p[1]"]]
