"""How busy 256 Slurm slots are kept by a solver that sleeps, and whether the designs are distinct and useful."""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml
from scipy.spatial import KDTree

import surropt
from benchmarks.harness.publish import publish, table

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from clusters import Slurm

_VARIABLES = 6
_ROSENBROCK = "for (i = 1; i < ARGC - 1; i++) f += 100 * (ARGV[i + 1] - ARGV[i] ^ 2) ^ 2 + (1 - ARGV[i]) ^ 2"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=256)
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--seconds", type=float, default=60)
    arguments = parser.parse_args()
    names = [f"x{i}" for i in range(_VARIABLES)]
    values = " ".join("{{" + name + "}}" for name in names)
    command = f"sleep {arguments.seconds}; awk 'BEGIN {{ {_ROSENBROCK}; printf \"f = %.17g\", f }}' {values}"
    study = {
        "variables": {name: {"bounds": [-2, 2.5]} for name in names},
        "evaluation": {"command": command, "executor": "slurm", "workers": arguments.workers},
        "objectives": {"f": "minimize"},
        "convergence": {"max_evaluations": arguments.runs},
    }
    with tempfile.TemporaryDirectory() as folder, Slurm(cpus=arguments.workers) as slurm:
        (path := Path(folder, "study.yaml")).write_text(yaml.safe_dump(study))
        began = time.monotonic()
        subprocess.run([sys.executable, "-m", "surropt", "run", path], env=slurm.env, check=True, capture_output=True)
        wall, runs = time.monotonic() - began, surropt.Study(path).results("all")
    x = runs[names].to_numpy()
    nearest = KDTree(x / 4.5).query(x / 4.5, 2)[0][:, 1]
    busy = (runs["status"] == "ok").sum() * arguments.seconds / (arguments.workers * wall)
    sampled = runs["f"][runs["origin"] == "initial"].min()
    header = [
        "Wall time, s",
        "Slots busy",
        "Least distance between designs",
        "Median",
        "Best of the first design",
        "Best",
    ]
    print(text := table(header, [[wall, f"{busy:.1%}", nearest.min(), np.median(nearest), sampled, runs["f"].min()]]))
    if arguments == parser.parse_args([]):
        publish("cluster", text)


if __name__ == "__main__":
    main()
