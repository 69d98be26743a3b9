"""Told rows that lack outputs, and repeated measurements."""

import numpy as np
import pytest
from product import Project, read_csv

MANUAL = {"method": "manual"}


def tell(project, text, code=0):
    (path := project.folder / "told.csv").write_text(text)
    return project("tell", path, code=code).stderr


@pytest.fixture
def rig(tmp_path):
    return Project(tmp_path, None, 99, evaluation=MANUAL, objectives={"f": "maximize", "g": "maximize"})


def test_a_row_keeps_the_outputs_it_has_and_can_be_filled_in(rig):
    assert "1 with some outputs missing, 1 failed" in tell(rig, "x,y,f,g\n0.1,0.1,1,1\n0.2,0.2,9,\n0.3,0.3,,\n")
    assert [(row["status"], row["f"]) for row in rig.rows()] == [("ok", "1.0"), ("ok", "9.0"), ("failed", "")]
    assert [run["id"] for run in rig.status()["front"]] == [1]
    assert "1 filled in" in tell(rig, "x,y,f,g\n0.1,0.1,1,1\n0.2,0.2,9,8\n0.3,0.3,,\n")
    assert [run["id"] for run in rig.status()["front"]] == [2] and len(rig.rows()) == 3


def test_outputs_may_arrive_in_separate_tables_but_not_misspelt(rig):
    rig("ask", "-n", 2)
    tell(rig, "id,f\n1,3\n2,4\n")
    assert "no column 'f'" in tell(rig, "id,ff,g\n1,3,5\n", code=2)
    tell(rig, "id,g\n1,5\n2,6\n")
    assert [(row["f"], row["g"]) for row in rig.rows()] == [("3.0", "5.0"), ("4.0", "6.0")]


def test_the_region_of_rows_with_gaps_is_not_avoided(rig):
    lines = ["x,y,f,g"]
    for x, y in np.random.default_rng(0).random((24, 2)):
        fatigue = 5 - 4 * (x - 0.7) ** 2 - 6 * (y - 0.8) ** 2
        lines.append(f"{x},{y},{10 - 9 * (x - 0.7) ** 2 - 8 * (y - 0.7) ** 2},{fatigue if x < 0.4 else ''}")
    tell(rig, "\n".join(lines))
    assert all(float(row["x"]) > 0.6 for row in read_csv(rig("ask", "-n", 2).stdout))


@pytest.fixture
def lab(tmp_path):
    variables = {"cure": {"values": [120, 140, 160]}, "resin": {"choices": ["A", "B"]}}
    return Project(tmp_path, None, 99, evaluation=MANUAL, variables=variables, objectives={"f": "maximize"})


def measurements(recipes):
    return "cure,resin,f\n" + "".join(f"{recipe},{value}\n" for recipe, values in recipes.items() for value in values)


REPEATED = {"160,A": [61, 60, 59, 62, 58], "160,B": [45, 66, 41, 50, 48]}


def test_repeats_are_ranked_by_their_mean(lab):
    tell(lab, measurements(REPEATED))
    status, pooled = lab.status(), np.sqrt(np.mean([np.var(values, ddof=1) for values in REPEATED.values()]))
    assert status["noise"]["f"] == pytest.approx(pooled)
    assert [status["best"][key] for key in ("resin", "f", "f_estimate")] == ["A", 60, 60]
    assert float(read_csv(lab("export").stdout)[0]["f_std"]) == pytest.approx(pooled / np.sqrt(5))


def test_repeats_among_single_measurements_show_noise(lab):
    tell(lab, measurements(REPEATED | {"120,A": [40], "140,A": [50], "120,B": [35], "140,B": [44]}))
    best = lab.status()["best"]
    assert (best["cure"], best["resin"]) == (160, "A") and best["f_estimate"] == pytest.approx(60, abs=4)


def test_equal_repeats_are_kept_once_each(lab):
    for values in ([50, 50, 50, 56], [50, 50, 50, 56], [50, 50, 50, 56, 50], [56, 50]):
        tell(lab, measurements({"140,A": values}))
    assert [row["f"] for row in lab.rows()] == ["50.0", "50.0", "50.0", "56.0", "50.0"]


@pytest.mark.parametrize("cell", ["", "77"])
def test_an_imported_row_is_run_after_retry(tmp_path, cell):
    (tmp_path / "old.csv").write_text(f"x,y,f\n0.25,0.5,{cell}\n")
    project = Project(tmp_path, "echo f = {{x}}", 2, sampling={"data": "old.csv"})
    assert ("sampling.designs" in project("run").stderr) == (cell == "")
    project("retry", 1)
    project("run")
    project("run")
    assert [row["f"] for row in project.rows() if (row["x"], row["y"]) == ("0.25", "0.5")] == ["0.25"]


def test_data_without_outputs_points_to_sampling_designs(tmp_path):
    (tmp_path / "old.csv").write_text("x,y\n0.25,0.5\n")
    assert "sampling.designs" in Project(tmp_path, sampling={"data": "old.csv"})("run", code=2).stderr
