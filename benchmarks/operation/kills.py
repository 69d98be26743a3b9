"""Sends kill -9 to a study's driver at random moments, and checks that no run is lost or made twice.

    python -m benchmarks kills [--kills 1000] [--seed 0] [--cases]

Between kills the study file is edited. Results are told beside the driver, and some of those commands are killed too.
The solver keeps its own log of every start and result, which the export is held against.
With --cases each design has three load cases, and one of the edits adds a fourth.
"""

import argparse
import csv
import math
import multiprocessing
import os
import random
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import yaml
from click.testing import CliRunner

from surropt.cli.main import main as surropt

SOLVER = """\
echo "$1" >> ../../../started
sleep 0.0$(($1 * 7 % 10))
f=$(awk -v x="$2" -v y="$3" 'BEGIN { printf "%.17g", sin(7 * x) + cos(5 * y) }')
g=$(awk -v x="$2" -v y="$3" 'BEGIN { printf "%.17g", x * y }')
[ $(($1 % 7)) = 0 ] && f=nan
[ $(($1 % 11)) = 0 ] && echo diverged
echo "f = $f"
echo "g = $g"
echo "$1 $2 $3 $f $g" >> ../../../finished
"""
CASE_SOLVER = """\
echo "$1 $4" >> ../../../started
sleep 0.0$((($1 * 7 + $5 * 3) % 10))
f=$(awk -v x="$2" -v y="$3" -v load="$5" 'BEGIN { printf "%.17g", sin(load * x) + cos(5 * y) }')
[ $(($1 % 5)) = 0 ] && [ "$4" = climb ] && f=nan
echo "f = $f"
echo "$1 $4 $2 $3 $f" >> ../../../finished
"""
LOADS = {"cruise": 3, "climb": 5, "landing": 7, "gust": 9}
DIVERGES_EVERY = 11  # runs, as in SOLVER
EDIT_SHARE, TELL_SHARE, KILLED_TELL_SHARE = 0.25, 0.3, 0.3  # of the kills; of the kills; of the tells
JOURNAL_BYTES = 1200  # a driver may write this much, about two runs' worth, before it is killed
KILLED = -9


def _true_f(x, y):
    return math.sin(7 * x) + math.cos(5 * y)


class Command:
    """One surropt command in a process of its own. It is forked, since starting Python would take most of the time."""

    def __init__(self, folder, name, *words):
        self._log = folder / f"{name}.log"
        self.process = multiprocessing.get_context("fork").Process(target=self._run, args=(folder, words))
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # about BLAS's idle threads
            self.process.start()

    def _run(self, folder, words):
        os.chdir(folder)
        sys.stdout = sys.stderr = self._log.open("w", buffering=1)
        surropt(words)

    def wait(self):
        """The exit code, and what was printed."""
        self.process.join()
        return self.process.exitcode, self._log.read_text() if self._log.exists() else ""


class Victim:
    """A study, and all that was done to it. `counts` says how often each kind of thing happened."""

    def __init__(self, folder, seed, budget, workers):
        self.folder = folder
        self.rng = random.Random(seed)
        self.counts = Counter()
        self.study = {
            "seed": seed,
            "variables": {"x": {"bounds": [0, 1]}, "y": {"bounds": [0, 1]}},
            "evaluation": {"command": "sh ../../../solver.sh {{run_id}} {{x}} {{y}}", "workers": workers},
            "objectives": {"f": "minimize"},
            "convergence": {"max_evaluations": budget},
        }
        self._tells = []  # under way: (command, row)
        self._acknowledged, self._in_doubt = [], []  # rows
        (folder / "solver.sh").write_text(SOLVER)
        self._save()

    def drive(self, kill, tell):
        """Starts a driver. Returns whether it reached the study's end."""
        mark = self._journal_size() + self.rng.randrange(JOURNAL_BYTES)
        driver = Command(self.folder, "driver", "run", "study.yaml")
        if tell:
            self._tell()
        if kill:
            # Counting from some write to the journal aims the kills at the work, and not at reading the study.
            while driver.process.is_alive() and self._journal_size() <= mark:
                time.sleep(0.001)
            time.sleep(self.rng.choice([0, 0.005, 0.05]) * self.rng.random())
            driver.process.kill()
        code, log = driver.wait()
        assert code in (0, KILLED), log
        self.counts["kills"] += code == KILLED
        self.counts["tells answered by a driver"] += log.count("Answered 'surropt tell'")
        return code == 0

    def edit(self):
        self.wait_for_tells()
        evaluation, kind = self.study["evaluation"], self.rng.choice(["budget", "limit", "workers", "output", "rule"])
        if kind == "budget":
            self.study["convergence"]["max_evaluations"] += 1
        elif kind == "limit":
            self.study["constraints"] = [f"f >= {self.rng.uniform(-2, -1.5):.3f}"]
        elif kind == "workers":
            evaluation["workers"] = evaluation["workers"] % 4 + 1
        elif kind == "output" and "outputs" not in evaluation:
            evaluation["outputs"] = {"f": {}, "g": {}}
        elif not evaluation.pop("fail_on", None):
            evaluation["fail_on"] = "diverged"
        self.counts["edits"] += 1
        self._save()

    def wait_for_tells(self):
        while self._tells:
            command, row = self._tells.pop()
            code, log = command.wait()
            # "known already" would mean that the request was carried out a second time.
            assert code == KILLED or (code == 0 and "1 new result(s)\n" in log), log
            (self._in_doubt if code else self._acknowledged).append(row)
            self.counts["killed tells" if code else "acknowledged tells"] += 1

    def verify(self):
        """Holds the export against the solver's log and the tells, and returns the solver's rows."""
        self.wait_for_tells()
        code, log = Command(self.folder, "export", "export", "study.yaml", "--all", "-o", "all.csv").wait()
        assert code == 0, log
        rows = list(csv.DictReader((self.folder / "all.csv").read_text().splitlines()))
        assert len({(row["x"], row["y"]) for row in rows}) == len(rows), "a design is there twice"
        own = [row for row in rows if row["origin"] != "told"]
        assert len(own) == self.study["convergence"]["max_evaluations"], "the budget was not spent exactly"
        self._verify_runs([row for row in rows if row["origin"] != "told" or row["seconds"]])  # with the checks
        told = {(float(row["x"]), float(row["y"])) for row in rows if row["origin"] == "told"}
        for row in rows:
            assert row["seconds"] or float(row["f"]) == _true_f(float(row["x"]), float(row["y"])), row
        assert set(self._acknowledged) <= told, "an acknowledged result was lost"
        assert told <= {*self._acknowledged, *self._in_doubt}, "a result was never told"
        self.counts["runs"] += len(own)
        return own

    def _verify_runs(self, rows):
        evaluation = self.study["evaluation"]
        started = sorted(map(int, (self.folder / "started").read_text().split()))
        assert started == [int(row["id"]) for row in rows], f"the solver was started with {started}"
        truth = {run: rest for run, *rest in map(str.split, (self.folder / "finished").read_text().splitlines())}
        for row in rows:
            x, y, f, g = truth[row["id"]]
            fails = f == "nan" or ("fail_on" in evaluation and int(row["id"]) % DIVERGES_EVERY == 0)
            assert (row["x"], row["y"], row["status"]) == (x, y, "failed" if fails else "ok"), row
            assert fails or float(row["f"]) == float(f), row
            assert fails or "outputs" not in evaluation or float(row["g"]) == float(g), row

    def _tell(self):
        x, y = self.rng.random(), self.rng.random()
        self.counts["tells"] += 1
        name = f"told{self.counts['tells']}"
        (self.folder / f"{name}.csv").write_text(f"x,y,f,g\n{x},{y},{_true_f(x, y)},{x * y}\n")
        command = Command(self.folder, name, "tell", "study.yaml", f"{name}.csv")
        self._tells.append((command, (x, y)))
        if self.rng.random() < KILLED_TELL_SHARE:
            time.sleep(0.04 * self.rng.random())  # a tell lives for about this long
            command.process.kill()

    def _save(self):
        (self.folder / "study.yaml").write_text(yaml.safe_dump(self.study, sort_keys=False))

    def _journal_size(self):
        journal = self.folder / "study.surropt" / "journal.jsonl"
        return journal.stat().st_size if journal.exists() else 0


class VictimWithCases(Victim):
    """Its solver's log names the load case too. The case `climb` fails in every fifth design."""

    def __init__(self, folder, seed, budget, workers):
        super().__init__(folder, seed, budget, workers)
        (folder / "solver.sh").write_text(CASE_SOLVER)
        self.study["evaluation"] |= {
            "command": "sh ../../../solver.sh {{run_id}} {{x}} {{y}} {{case}} {{load}}",
            "cases": [{"name": name, "constants": {"load": LOADS[name]}} for name in list(LOADS)[:-1]],
        }
        self.study |= {"derived": {"worst": "max(f)"}, "objectives": {"worst": "minimize"}}
        self._save()

    def edit(self):
        evaluation = self.study["evaluation"]
        if len(evaluation["cases"]) < len(LOADS):
            evaluation["cases"].append({"name": "gust", "constants": {"load": LOADS["gust"]}})
        else:
            self.study["convergence"]["max_evaluations"] += 1
            evaluation["workers"] = evaluation["workers"] % 4 + 1
        self.counts["edits"] += 1
        self._save()

    def _tell(self):
        """Tells do not depend on load cases, so they are left to the plain study."""

    def _verify_runs(self, rows):
        assert len(rows) == self.study["convergence"]["max_evaluations"], "the budget was not spent exactly"
        started = (self.folder / "started").read_text().splitlines()
        assert len(set(started)) == len(started), f"a job was made twice: {sorted(started)}"
        truth = {
            (run, case): rest
            for run, case, *rest in map(str.split, (self.folder / "finished").read_text().splitlines())
        }
        assert len(truth) == len(started), "a job was cut short"
        for row in rows:
            assert row["status"] == ("ok" if int(row["id"]) % 5 else "failed"), row
            for case in self.study["evaluation"]["cases"] if row["status"] == "ok" else ():
                x, y, f = truth[row["id"], case["name"]]
                assert (row["x"], row["y"], float(row[f"f[{case['name']}]"])) == (x, y, float(f)), row
        self.counts["jobs"] += len(started)


def torment(folder, seed, kills, budget=24, workers=3, meddle=True, cases=False):
    """Runs one study to its end through at most `kills` kills. Returns the counts, and the solver's exported rows.

    `meddle` adds the edits and the tells.
    """
    victim = (VictimWithCases if cases else Victim)(folder, seed, budget, workers)
    while not victim.drive(kill=victim.counts["kills"] < kills, tell=meddle and victim.rng.random() < TELL_SHARE):
        if meddle and victim.rng.random() < EDIT_SHARE:
            victim.edit()
    rows = victim.verify()
    return victim.counts, rows


def warm_up():
    """Runs a small study in this process, so that the forked commands find everything imported."""
    with tempfile.TemporaryDirectory() as folder:
        Victim(Path(folder), seed=0, budget=8, workers=3)
        result = CliRunner().invoke(surropt, ["run", f"{folder}/study.yaml"])
        assert result.exit_code == 0, result.output


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", action="store_true")
    args = parser.parse_args()
    warm_up()
    totals = Counter()
    while totals["kills"] < args.kills:
        with tempfile.TemporaryDirectory() as folder:
            counts, _ = torment(
                Path(folder), args.seed + totals["studies"], args.kills - totals["kills"], cases=args.cases
            )
        totals.update(counts, studies=1)
    print(", ".join(f"{count} {what}" for what, count in totals.items()))
    print("No run was lost or made twice, every acknowledged result is there once, and every budget is exact.")


if __name__ == "__main__":
    main()
