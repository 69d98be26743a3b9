"""Test error of `surropt fit` and `surropt predict`, beside the peers' recorded fits.

    python -m benchmarks accuracy [--seeds 8] [--only NAME ...] [--surrogate otkg]
    python -m benchmarks accuracy --record smt egobox botorch sklearn

Figures are mean RMSE over the same Latin hypercubes. `inside` is the share of test
points within 1.96 predicted standard deviations; an honest model gives about 0.95.
The last lines compare each tool's RMSE with that of the best peer on each set.
"""

from __future__ import annotations

import argparse
import importlib
import json
import shlex
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd


def smt(x, y, points, noisy):
    from smt.surrogate_models import KRG

    model = KRG(print_global=False, eval_noise=noisy)
    model.set_training_values(x, y)
    model.train()
    return model.predict_values(points).ravel(), np.sqrt(model.predict_variances(points)).ravel()


def egobox(x, y, points, noisy):
    import egobox as egx

    model = egx.Gpx.builder(regr_spec=egx.RegressionSpec.ALL, corr_spec=egx.CorrelationSpec.ALL, seed=0)
    if len(x) <= (x.shape[1] + 1) * (x.shape[1] + 2) // 2 * 1.3:  # too few points for its quadratic trend
        model = egx.Gpx.builder(corr_spec=egx.CorrelationSpec.ALL, seed=0)
    model = model.fit(x, y)
    return model.predict(points).ravel(), np.sqrt(model.predict_var(points)).ravel()


def botorch(x, y, points, noisy):
    import torch
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    model = SingleTaskGP(torch.tensor(x), torch.tensor(y)[:, None])
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    with torch.no_grad():
        posterior = model.posterior(torch.tensor(points))
        return posterior.mean.numpy().ravel(), posterior.variance.sqrt().numpy().ravel()


def sklearn(x, y, points, noisy):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    kernel = kernels.ConstantKernel() * kernels.Matern(np.ones(x.shape[1]), (1e-2, 1e3), nu=2.5)
    if noisy:
        kernel += kernels.WhiteKernel(1e-2)
    model = GaussianProcessRegressor(kernel, normalize_y=True, n_restarts_optimizer=4, random_state=0)
    return model.fit(x, y).predict(points, return_std=True)


PEERS = {f.__name__: f for f in (smt, egobox, botorch, sklearn)}


def surropt(program: str, surrogate: str | None):
    """A function like the peers' above, which runs the command line."""

    def predict(x, y, points, noisy):
        names = [f"x{i}" for i in range(x.shape[1])]
        fit = ["fit", "train.csv", "--output", "y", "--save", "model.json"]
        fit += ["--surrogate", surrogate] if surrogate else []
        with tempfile.TemporaryDirectory() as folder:
            pd.DataFrame(x, columns=names).assign(y=y).to_csv(f"{folder}/train.csv", index=False)
            pd.DataFrame(points, columns=names).to_csv(f"{folder}/points.csv", index=False)
            for words in (fit, ["predict", "model.json", "points.csv", "-o", "out.csv"]):
                done = subprocess.run([*shlex.split(program), *words], cwd=folder, capture_output=True, text=True)
                if done.returncode:
                    raise SystemExit(f"surropt {words[0]}: exit {done.returncode}: {done.stderr.strip()[-300:]}")
            table = pd.read_csv(f"{folder}/out.csv")
        return table["y"].to_numpy(), table["y_std"].to_numpy()

    return predict


def score(predict, data, seeds: int, unit_box: bool) -> dict:
    """The RMSE for each seed, the mean share of test points inside the interval, and the median seconds."""
    points, truth = data.test()
    low, high = np.array(data.bounds, float).T

    def scaled(x):
        return (x - low) / (high - low) if unit_box else x

    rows = []
    for seed in range(seeds):
        x, y = data.train(seed)
        started = time.perf_counter()
        mean, std = predict(scaled(x), y, scaled(points), data.noise > 0)
        error = np.abs(mean - truth)
        rows.append([np.sqrt(np.mean(error**2)), np.mean(error <= 1.96 * std), time.perf_counter() - started])
    rmse, inside, seconds = np.array(rows).T
    return {"rmse": rmse.tolist(), "inside": round(inside.mean(), 3), "seconds": round(np.median(seconds), 3)}


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=8, choices=range(1, 9))
    parser.add_argument("--only", nargs="*")
    parser.add_argument("--suite", default="datasets")
    parser.add_argument("--program", default="surropt")
    parser.add_argument("--surrogate")
    parser.add_argument("--record", nargs="*", choices=PEERS)
    parser.add_argument("--peers-only", action="store_true")
    parser.add_argument("--bar", type=float, help="exit 1 if the geometric mean of the RMSE ratios is above this")
    return parser.parse_args()


def main() -> None:
    args = _arguments()
    warnings.simplefilter("ignore")

    module = importlib.import_module(f"benchmarks.surrogates.{args.suite}")
    path = Path(__file__).parents[1] / "recorded" / "accuracy.json"
    record = json.loads(path.read_text()) if path.exists() else {}
    by_tool: dict[str, list[tuple[float, float]]] = {}  # for each set: RMSE over the best peer's, and the share inside
    for data in module.suite():
        if args.only and data.name not in args.only:
            continue
        for peer in args.record or []:
            record.setdefault(data.name, {})[peer] = score(PEERS[peer], data, args.seeds, unit_box=True)
            path.write_text(json.dumps(record, separators=(",", ":")) + "\n")
        results = dict(record[data.name])
        best_peer = min(np.mean(result["rmse"][: args.seeds]) for result in results.values())
        if not (args.record or args.peers_only):
            results["surropt"] = score(surropt(args.program, args.surrogate), data, args.seeds, unit_box=False)
        line = f"{data.name:18}"
        for name, result in results.items():
            rmse = np.mean(result["rmse"][: args.seeds])
            by_tool.setdefault(name, []).append((rmse / best_peer, result["inside"]))
            line += f"{name} {rmse:<11.4g}"
        if data.published:
            line += f"  paper {data.published:.4g}"
        print(line, flush=True)
    for name, rows in by_tool.items():
        ratios, inside = np.array(rows).T
        mean_ratio = np.exp(np.log(ratios).mean())
        print(
            f"{name}: RMSE ratio to the best peer of each set: geometric mean {mean_ratio:.2f}, "
            f"median {np.median(ratios):.2f}, worst {ratios.max():.2f}; inside {inside.mean():.2f}"
        )
    if args.bar and mean_ratio > args.bar:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
