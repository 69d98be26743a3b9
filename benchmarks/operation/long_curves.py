"""What long curves cost: the size of a study's files, and the time of `status`."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from surropt import Study

RUNS, POINTS = 200, 10_000
STUDY = """\
variables:
  height: {bounds: [1, 3]}
  rate: {bounds: [0.5, 2]}
constants:
  measured: {file: measured.csv, column: force, along: time}
evaluation:
  method: manual
  outputs: {force: {along: time}}
derived:
  misfit: rms(force - measured)
objectives: {misfit: minimize}
"""


def child_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main(folder):
    random, time = np.random.default_rng(0), np.linspace(0, 5, POINTS)
    measured = 2 * np.exp(-time) + random.normal(0, 0.01, POINTS)
    np.savetxt(folder / "measured.csv", np.c_[time, measured], delimiter=",", header="time,force", comments="")
    (folder / "study.yaml").write_text(STUDY)
    designs = random.uniform([1, 0.5], [3, 2], (RUNS, 2))
    rows = [{"height": h, "rate": r, "force": h * np.exp(-r * time), "time": time} for h, r in designs]
    Study(folder / "study.yaml").tell(rows)

    state = folder / "study.surropt"
    print(f"journal: {(state / 'journal.jsonl').stat().st_size / 1e3:.0f} kB")
    print(f"vector files: {sum(path.stat().st_size for path in (state / 'vectors').iterdir()) / 1e6:.0f} MB")
    before = child_seconds()
    subprocess.run([sys.executable, "-m", "surropt", "status", folder / "study.yaml"], check=True, capture_output=True)
    print(f"status: {child_seconds() - before:.1f} s of processor time")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
