"""Processor time, peak memory and accuracy of `fit` and `predict` on large tables. docs/limits.md holds the results.

python -m benchmarks large-tables [--rows 50000] [--inputs 8] [--noise 0.1] [--points 1000000] [SURROGATE ...]
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from surropt.core.methods import registry

CHECKED_POINTS = 1_000


def truth(x):
    return np.sin(6 * x[:, 0]) * x[:, 1] + np.exp(-4 * ((x[:, :4] - 0.4) ** 2).sum(axis=1)) + 0.3 * x.sum(axis=1)


def frame(x):
    return pd.DataFrame(x, columns=[f"x{k}" for k in range(x.shape[1])])


def measure(*words):
    """The processor seconds and the peak megabytes of one command."""
    process = subprocess.Popen([sys.executable, "-m", "surropt", *map(str, words)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"surropt {words[0]} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def write_points(path, count, inputs, rng):
    """In pieces, since a child's peak memory starts from its parent's."""
    for start in range(0, count, 50_000):
        piece = frame(rng.random((min(50_000, count - start), inputs)))
        piece.to_csv(path, index=False, header=not start, mode="a", float_format="%.6f")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("surrogates", nargs="*", default=list(registry.installed(registry.SURROGATE)))
    parser.add_argument("--rows", type=int, default=50_000)
    parser.add_argument("--inputs", type=int, default=8)
    parser.add_argument("--noise", type=float, default=0.1)
    parser.add_argument("--points", type=int, default=0, help="also predict so many points with each model")
    options = parser.parse_args()

    rng = np.random.default_rng(0)
    x, checked = rng.random((options.rows, options.inputs)), rng.uniform(0.01, 0.99, (CHECKED_POINTS, options.inputs))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table, points, model = folder / "table.csv", folder / "points.csv", folder / "model.json"
        frame(x).assign(f=truth(x) + options.noise * rng.normal(size=len(x))).to_csv(table, index=False)
        frame(checked).to_csv(folder / "checked.csv", index=False)
        write_points(points, options.points, options.inputs, rng)
        print("| Surrogate | Rows fitted | Seconds | MB | RMSE without the noise | Within 3σ |\n" + "|---" * 6 + "|")
        for surrogate in options.surrogates:
            seconds, megabytes = measure("fit", table, "--output", "f", "--surrogate", surrogate, "--save", model)
            # A child's peak memory starts from this process's, so no model is loaded here.
            measure("predict", model, folder / "checked.csv", "-o", folder / "predicted.csv")
            predicted = pd.read_csv(folder / "predicted.csv")
            fitted_rows = re.search(r'"fitted_rows":(\d+)', model.read_text())[1]
            errors = predicted["f"] - truth(checked)
            print(
                f"| `{surrogate}` | {int(fitted_rows):,} | {seconds:.0f} | {megabytes:.0f} "
                f"| {np.sqrt((errors**2).mean()):.2g} | {(errors.abs() < 3 * predicted['f_std']).mean():.0%} |",
                flush=True,
            )
            if options.points:
                seconds, megabytes = measure("predict", model, points, "-o", folder / "predicted.csv")
                print(f"predict, {options.points:,} points: {seconds:.0f} s, {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
