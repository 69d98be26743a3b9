import os
import shutil
import subprocess
import sys

import pytest
from product import PROGRAM, ROOT, Project, points, read_csv, surropt


@pytest.mark.slow
def test_an_installed_package_replaces_every_stage(tmp_path):
    source = shutil.copytree(ROOT / "examples" / "plugin", tmp_path / "plugin")
    install = ["install", "--quiet", "--no-index", "--no-build-isolation", "--target", tmp_path / "site", source]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)

    def run(*words):
        environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
        return subprocess.run(
            [*PROGRAM, *words], cwd=source, env=environment, capture_output=True, text=True, check=True
        )

    listing = run("plugins").stdout
    assert all(f"  {name}:" in listing for name in ("diagonal", "awk", "blocking", "inverse_distance", "lower_bound"))
    assert "kappa (number; default 2.0)" in listing
    assert "20 feasible designs are known" in run("run", "study.yaml").stderr
    rows = read_csv(run("export", "study.yaml", "--all").stdout)
    assert points(rows[:5]) == [(v, v) for v in (-1, -0.5, 0, 0.5, 1)]
    assert min(float(row["f"]) for row in rows) < min(float(row["f"]) for row in rows[:5])
    assert "in the driver" in (source / "study.surropt" / "journal.jsonl").read_text()


def test_a_class_in_a_file_works_beside_built_in_stages(tmp_path):
    shutil.copy(ROOT / "examples" / "plugin" / "surropt_example.py", tmp_path / "mine.py")
    convergence = {"method": "mine.py:FeasibleDesigns", "count": 9, "max_evaluations": 50}
    project = Project(tmp_path, surrogate="mine.py:InverseDistance", convergence=convergence, evaluation={"workers": 2})
    assert "9 feasible designs" in project("run").stderr
    project.edit(surrogate={"method": "mine.py:InverseDistance", "powre": 2})
    assert "did you mean 'power'" in surropt("check", project.path, code=2).stderr


def test_an_infill_that_repeats_itself_costs_no_run_twice(tmp_path):
    (tmp_path / "stuck.py").write_text("class Stuck:\n    def propose(self, state):\n        return state.x[:1]\n")
    project = Project(tmp_path, infill="stuck.py:Stuck")
    project("run")
    assert len(set(points(project.rows()))) == 10
