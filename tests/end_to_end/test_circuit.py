import re
import shutil
import subprocess

import pytest
from product import PROGRAM, ROOT, read_csv, wait_until
from solvers import need


def simulate(row, folder):
    """ngspice run without surropt."""
    deck = re.sub(r"\{\{ (\w+) \}\}", lambda name: row[name[1]], (folder / "amplifier.cir").read_text())
    (folder / "again.cir").write_text(deck)
    log = subprocess.run(["ngspice", "-b", "again.cir"], cwd=folder, capture_output=True, text=True, check=True).stdout
    return {name: float(value) for name, value in re.findall(r"^(\w+) *= *(\S+)", log, re.MULTILINE)}


@pytest.mark.slow
def test_a_killed_ngspice_study_resumes_and_its_front_is_real(tmp_path):
    need("ngspice")
    folder = shutil.copytree(
        ROOT / "case_studies/circuit", tmp_path / "circuit", ignore=shutil.ignore_patterns("*.surropt")
    )

    def run(*words):
        return subprocess.run([*PROGRAM, *words], cwd=folder, capture_output=True, text=True, check=True).stdout

    with subprocess.Popen([*PROGRAM, "run", "study.yaml"], cwd=folder, stderr=subprocess.DEVNULL) as driver:
        wait_until((folder / "study.surropt/runs/0030").exists)
        driver.kill()
    before = [row for row in read_csv(run("export", "study.yaml", "--all")) if row["status"] == "ok"]
    assert 20 <= len(before) < 60

    run("resume", "study.yaml")
    after = read_csv(run("export", "study.yaml", "--all"))
    assert len(after) == 60 and all(row in after for row in before)

    run("export", "study.yaml", "--pareto", "-o", "front.csv")
    front = read_csv((folder / "front.csv").read_text())
    assert len(front) >= 10
    for row in front:
        again = simulate(row, folder)
        assert again["power"] <= 40 and again["headroom"] >= 3
        assert float(row["gain"]) == again["gain"]
        assert float(row["bandwidth_mhz"]) == pytest.approx(again["bandwidth"] / 1e6, rel=1e-15)
    gains, bandwidths = ([float(row[name]) for row in front] for name in ("gain", "bandwidth_mhz"))
    assert gains == sorted(gains, reverse=True) and bandwidths == sorted(bandwidths)
