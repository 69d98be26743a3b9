import numpy as np
import pytest
from product import BOWL, GATE, Project, wait_until
from reports import figures, filled, page_of

from surropt.core.results.pareto import knee


def test_the_sensitivities_of_ishigamis_function_are_the_known_ones(tmp_path):
    def ishigami(point):
        a, b, c = np.pi * (2 * point - 1)
        return float(np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a))

    (figure,) = figures(page_of(filled(tmp_path, 200, 3, failing=0, function=ishigami)), "sensitivity")
    first, total = (dict(zip(bars["y"], bars["x"], strict=True)) for bars in figure["data"])
    assert first == pytest.approx({"x0": 0.3139, "x1": 0.4424, "x2": 0}, abs=0.02)
    assert total == pytest.approx({"x0": 0.5576, "x1": 0.4424, "x2": 0.2437}, abs=0.02)


def test_a_poor_model_has_only_local_sensitivities_with_a_caution(tmp_path):
    rng = np.random.default_rng(0)
    page = page_of(filled(tmp_path, 40, 3, function=lambda point: rng.normal()))
    assert "withheld for <b>f0</b>" in page and "Local sensitivities round run" in page and "is weak" in page
    (figure,) = figures(page, "sensitivity")
    assert figure["layout"]["xaxis"]["title"]["text"] == "local change of f0"


def test_the_knee_is_at_the_bend_whatever_the_units():
    assert knee(np.array([[0, 1000], [0.05, 700], [0.1, 100], [0.6, 50], [1, 0]])) == 2
    angles = np.linspace(0, np.pi / 2, 5)
    assert knee(np.column_stack([np.sin(angles), np.cos(angles)]) ** 1.5) == 2


def test_it_opens_with_the_gain_over_the_baseline_and_works_beside_a_live_run(tmp_path):
    variables = {"x": {"bounds": [0, 1], "baseline": 0.9}, "y": {"bounds": [0, 1], "baseline": 0.6}}
    project = Project(tmp_path, f"[ {{{{run_id}}}} -le 7 ] || {{ {GATE}; }}; {BOWL}", 8, variables=variables)
    driver = project.start()
    wait_until(lambda: len(project.calls()) == 8)
    page, best = page_of(project), project.status()["best"]
    (tmp_path / "go").touch()
    assert driver.wait(60) == 0
    assert "<b>Running</b>" in page and f"Best design: run {best['id']}" in page
    assert figures(page, "progress")[0]["data"][-2]["y"] == [pytest.approx(0.36)]  # the baseline's mark
    assert f"{1 - best['f'] / 0.36:.1%} better than the baseline" in page
    assert figures(page, "progress")[0]["data"][-1]["y"][-1] == best["f"]
