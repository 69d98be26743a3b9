"""Each case study on a small budget, with its real solver. The circuit has a test of its own."""

import runpy
import shutil

import numpy as np
import pytest
import yaml
from product import ROOT
from product import surropt as command_line
from scipy.spatial.distance import pdist
from solvers import need

import surropt
from surropt.config.yaml_file import read_yaml

pytestmark = pytest.mark.slow


def run(tmp_path, name, **changes):
    shutil.copytree(ROOT / "case_studies", tmp_path / "cases", ignore=shutil.ignore_patterns("*.surropt*"))
    path = tmp_path / "cases" / f"{name}.yaml"
    path.write_text(yaml.safe_dump(read_yaml(path).data | changes, sort_keys=False))
    study = surropt.Study(path)
    return study.run(workers=1), study.results("all")


def test_airfoil(tmp_path):
    need("xfoil", "cc")
    status, _ = run(tmp_path, "airfoil/study", convergence={"max_evaluations": 22})
    assert status["baseline"]["drag"] == pytest.approx(76.5, rel=0.02)
    assert status["best"]["drag"] < status["baseline"]["drag"] and status["best"]["thickness"] >= 0.1199


def test_airfoil_at_three_lifts(tmp_path):
    need("xfoil", "cc")
    status, _ = run(tmp_path, "airfoil_cases/study", convergence={"max_evaluations": 16})
    baseline = status["baseline"]
    assert baseline["cd[cruise]"] == pytest.approx(0.00765, rel=0.02)  # as in the study of one lift coefficient
    assert baseline["cd[dash]"] < baseline["cd[cruise]"] < baseline["cd[climb]"]
    mean = 0.25 * baseline["cd[dash]"] + 0.5 * baseline["cd[cruise]"] + 0.25 * baseline["cd[climb]"]
    assert status["best"]["drag"] <= baseline["drag"] == pytest.approx(1e4 * mean)


def test_diode(tmp_path):
    need("ngspice")
    status, _ = run(tmp_path, "diode/study")
    for name, true in runpy.run_path(ROOT / "case_studies/diode/measure.py")["TRUTH"].items():
        assert abs(status["best"][name] - true) < 3 * status["parameter_std"][name] < 0.1 * true


def test_aeroelastic(tmp_path):
    need("xfoil", "cc")
    status, _ = run(tmp_path, "aeroelastic/study", sampling={"points": 8}, convergence={"max_evaluations": 12})
    rigid = 2 * np.pi * np.radians(2)  # thin-airfoil theory, which the spring amplifies
    assert status["baseline"]["lift"] == pytest.approx(rigid / (1 - 0.35 * 2 * np.pi / 6), rel=0.1)
    assert len(status["front"]) >= 3


def test_structure(tmp_path):
    need("ccx")
    status, runs = run(tmp_path, "structure/study", convergence={"max_cost": 9})
    beam, coarse, fine = runs[runs["mass"] == runs["mass"][0]]["sag"]
    assert beam == pytest.approx(5000 * 500**3 / (3 * 210e3 * 20 * 100**3 / 12), rel=1e-4)
    assert coarse < fine == pytest.approx(beam, rel=0.04)
    assert status["best"]["mass"] < 0.8 * status["baseline"]["mass"]


def test_diffuser(tmp_path):
    need("blockMesh", "simpleFoam")
    status, runs = run(tmp_path, "diffuser/study", convergence={"max_evaluations": 12})
    converged = runs[runs["status"] == "ok"]
    without_loss = 1 - (50 / converged["exit"]) ** 2  # Bernoulli's equation
    assert (converged["recovery"] < without_loss).all()
    assert (converged["distortion"] > 1).all()  # no peak is below its mean
    assert status["baseline"]["recovery"] == pytest.approx(0.614, abs=0.005)
    assert status["best"]["recovery"] > status["baseline"]["recovery"] and status["best"]["distortion"] <= 1.2


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        pytest.param("python3 {{study_dir}}/mesh.py 90 110 130 150", "SIMPLE solution converged", id="stalled"),
        pytest.param("sed -i '/consistent/d; s/U 0.9/U 1/' system/fvSolution", "SIGFPE", id="not relaxed"),
    ],
)
def test_a_diffuser_that_does_not_converge_fails(tmp_path, step, reason):
    need("blockMesh", "simpleFoam")
    path = shutil.copytree(ROOT / "case_studies/diffuser", tmp_path / "diffuser") / "study.yaml"
    study = read_yaml(path).data
    study["evaluation"]["command"].insert(1, step)
    path.write_text(yaml.safe_dump(study, sort_keys=False))
    assert reason in command_line("check", path, "--run", code=1).stdout


def test_hull_grid(tmp_path):
    status, _ = run(tmp_path, "hull/grid", sampling={"method": "box_behnken"}, convergence={"max_evaluations": 68})
    assert status["verification"]["power"]["rmse"] < 0.1 * status["baseline"]["power"]


def test_hull_search(tmp_path):
    status, _ = run(tmp_path, "hull/study", convergence={"max_evaluations": 16})
    assert all(min(record[name] for record in status["front"]) < status["baseline"][name] for name in ("power", "wake"))


def test_wind_farm(tmp_path):
    status, runs = run(tmp_path, "wind_farm/study", convergence={"max_evaluations": 14})
    assert all(pdist(layout.reshape(2, 9).T).min() >= 160 for layout in runs.iloc[:, 1:19].to_numpy())
    assert status["baseline"]["power"] < status["best"]["power"] < 13.5
    deficit = runpy.run_path(ROOT / "case_studies/wind_farm/farm.py")["deficit"]
    assert deficit(400, 0, 270) == pytest.approx((1 - 0.2**0.5) / 1.75**2) and deficit(-400, 0, 270) == 0


def test_lug(tmp_path):
    need("ccx")
    plain = {"h0": 40, "h1": 40, "r": 4, "xc": 160, "t": 6, "metal": "steel"}
    variables = read_yaml(ROOT / "case_studies/lug/study.yaml").data["variables"]
    variables = {name: own | {"baseline": plain[name]} for name, own in variables.items()}
    status, _ = run(tmp_path, "lug/study", variables=variables, convergence={"max_evaluations": 2})
    baseline, inertia = status["baseline"], 6 * 40**3 / 12  # a uniform cantilever, with a small hole near its tip
    assert baseline["tip"] == pytest.approx(4000 * 200**3 / (3 * 210e3 * inertia), rel=0.05)
    assert 0.85 < baseline["stress"] / (4000 * 200 * 20 / inertia) < 1  # integration points lie below the surface
    beam = 1.875**2 / (2 * np.pi * 200**2) * np.sqrt(210e3 * inertia / (7.85e-9 * 6 * 40))
    assert baseline["frequency"] == pytest.approx(beam, rel=0.05)
