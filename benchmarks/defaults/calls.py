"""Solver runs needed on the fifteen problems, through the command line, on seeds that were not used for tuning."""

from __future__ import annotations

import shlex
import sys

import problems
from publish import DOCS, table
from search import best_of, calls_ratio, curve, geometric_mean, recorded_peers, run
from simulated import in_parallel

PROGRAM = shlex.join([sys.executable, "-m", "surropt"])
_SUITE = problems.suite()


def _run(index: int, seed: int) -> dict:
    return run(_SUITE[index], seed, PROGRAM, {})


def tables(scale: float) -> dict[str, str]:
    seeds, peers = max(1, round(10 * scale)), recorded_peers()
    runs = in_parallel(_run, [(index, seed) for index in range(len(_SUITE)) for seed in range(10, 10 + seeds)])
    rows, ratios, plots = [], {}, []
    for index, problem in enumerate(_SUITE):
        ours = curve(runs[index * seeds : (index + 1) * seeds])
        theirs = {name: curve(recorded[problem.name]) for name, recorded in peers.items() if problem.name in recorded}
        best = best_of(theirs)
        for name, peer in (theirs | {"best of each problem": theirs[best]}).items():
            ratios.setdefault(name, []).append(calls_ratio(ours, peer))
        gaps = [f"{ours[-1]:.2f}", f"{theirs[best][-1]:.2f} ({best})"]
        rows.append([problem.name, problem.budget, *gaps, f"{calls_ratio(ours, theirs[best]):.2f}"])
        plots.append((problem.name, theirs | {"surropt": ours}))
    if scale >= 1:
        _plot(plots, list(peers))
    order = [*peers, "best of each problem"]
    return {
        "calls-by-peer": table(
            ["Against", *order], [["Calls ratio", *(f"{geometric_mean(ratios[n]):.2f}" for n in order)]]
        ),
        "calls-by-problem": table(["Problem", "Budget", "Our gap", "Best peer's gap", "Calls ratio"], rows),
    }


def _plot(plots: list, peers: list[str]) -> None:
    from matplotlib.figure import Figure

    colours = dict(zip(peers, ("#E69F00", "#56B4E9", "#009E73", "#0072B2", "#D55E00", "#CC79A7"), strict=True))
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    panels = figure.subplots(3, 5).ravel()
    for panel, (title, curves) in zip(panels, plots, strict=True):
        for name, gaps in curves.items():
            panel.plot(
                range(1, len(gaps) + 1), gaps, color=colours.get(name, "k"), lw=1 if name in colours else 2, label=name
            )
        panel.set_title(title, fontsize=10)
    figure.supxlabel("solver runs")
    figure.supylabel("log₁₀ gap")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=7, frameon=False)
    (DOCS / "images").mkdir(exist_ok=True)
    figure.savefig(DOCS / "images" / "convergence.png", dpi=90)
