"""Sends kill -9 to a study's driver at random moments, and checks that no run is lost or made twice.

    python benchmarks/kills.py [--kills 200] [--seed 0]

The solver keeps its own log of every start and result, which the journal is held against.
"""

import argparse
import csv
import io
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SURROPT = [sys.executable, "-m", "surropt"]
STUDY = """\
seed: {seed}
variables: {{x: {{bounds: [0, 1]}}, y: {{bounds: [0, 1]}}}}
evaluation:
  command: sh ../../../solver.sh {{{{run_id}}}} {{{{x}}}} {{{{y}}}}
  workers: {workers}
objectives: {{f: minimize}}
convergence: {{max_evaluations: {budget}}}
"""
SOLVER = """\
echo "$1" >> ../../../started
sleep 0.0$(($1 * 7 % 10))
f=$(awk -v x="$2" -v y="$3" 'BEGIN { printf "%.17g", sin(7 * x) + cos(5 * y) }')
[ $(($1 % 7)) = 0 ] && f=nan
echo "f = $f"
echo "$1 $2 $3 $f" >> ../../../finished
"""


def torment(folder, seed, kills, budget=40, workers=3):
    """Runs one study to its end through at most `kills` kills. Returns the kills that landed, and the exported rows."""
    rng, journal = random.Random(seed), folder / "study.surropt" / "journal.jsonl"
    (folder / "study.yaml").write_text(STUDY.format(seed=seed, workers=workers, budget=budget))
    (folder / "solver.sh").write_text(SOLVER)
    landed = 0
    while True:
        size = journal.stat().st_size if journal.exists() else 0
        driver = subprocess.Popen([*SURROPT, "run", "study.yaml"], cwd=folder, stderr=subprocess.PIPE, text=True)
        if landed < kills:
            # Counting from some write to the journal aims the kills at the work, and not at Python's start-up.
            mark = size + rng.randrange(1500)
            while driver.poll() is None and (not journal.exists() or journal.stat().st_size <= mark):
                time.sleep(0.0005)
            time.sleep(rng.choice([0, 0.005, 0.05]) * rng.random())
            driver.kill()
        log = driver.communicate()[1]
        if driver.returncode == 0:
            break
        assert driver.returncode == -9, log
        landed += 1
    exported = subprocess.check_output([*SURROPT, "export", "study.yaml", "--all"], cwd=folder, text=True)
    rows = list(csv.DictReader(io.StringIO(exported)))
    started = sorted(map(int, (folder / "started").read_text().split()))
    assert started == list(range(1, budget + 1)), f"the solver was started with {started}"
    truth = {run: rest for run, *rest in map(str.split, (folder / "finished").read_text().splitlines())}
    assert len({(row["x"], row["y"]) for row in rows}) == len(rows) == budget
    for row in rows:
        x, y, f = truth[row["id"]]
        assert (row["x"], row["y"], row["status"]) == (x, y, "failed" if f == "nan" else "ok"), row
        assert f == "nan" or float(row["f"]) == float(f), row
    return landed, rows


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    kills = runs = studies = 0
    while kills < args.kills:
        with tempfile.TemporaryDirectory() as folder:
            landed, rows = torment(Path(folder), args.seed + studies, args.kills - kills)
        kills, runs, studies = kills + landed, runs + len(rows), studies + 1
    print(f"{kills} kills in {studies} studies of {runs} runs: none lost, none made twice, every budget exact")


if __name__ == "__main__":
    main()
