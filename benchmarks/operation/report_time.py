"""How long `surropt report` takes at 5,000 runs, start-up included."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness.publish import publish, table

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from reports import filled

if __name__ == "__main__":
    rows = []
    for variables, objectives in ((10, 2), (30, 5)):
        with tempfile.TemporaryDirectory() as folder:
            path, began = filled(folder, 5000, variables, objectives).path, time.perf_counter()
            subprocess.run([sys.executable, "-m", "surropt", "report", path], check=True)
            size = path.with_suffix(".report.html").stat().st_size / 1e6
            rows.append([variables, objectives, time.perf_counter() - began, size])
    print(text := table(["Variables", "Objectives", "Seconds", "MB"], rows))
    publish("report-time", text)
