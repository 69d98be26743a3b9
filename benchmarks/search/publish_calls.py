"""Writes the tables of solver runs into docs/benchmarks.md, from files that `compare --keep` has saved.

    python -m benchmarks publish-calls runs.json [more-runs.json ...] [--print]

Every run in the files counts. A suite is left out, with a note, unless each of its problems has a run.
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path

import numpy as np

from benchmarks.harness.publish import DOCS, publish, table
from benchmarks.search import suites
from benchmarks.search.scores import BEST, RELEASED, Score, geometric_mean, ratios_by_rival, recorded, score

PUBLISHED = ("held-out", "engineering", "small", "calibration", "hard-curves")
TITLES = {
    "botorch": "BoTorch",
    "cma": "lq-CMA-ES",
    "cobyqa": "COBYQA",
    "dakota": "Dakota",
    "dfols": "DFO-LS",
    "egobox": "egobox",
    "optuna": "Optuna",
    "pysot": "pySOT",
    "slsqp": "SLSQP",
    "smt": "SMT",
    "trf": "least_squares",
}


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.2f}"


def _span(counts: list[int]) -> str:
    return str(counts[0]) if min(counts) == max(counts) else f"{min(counts)} to {max(counts)}"


def by_suite(scores: dict[str, list[Score]]) -> str:
    rows = []
    for suite, each in scores.items():
        ratios = ratios_by_rival(each)
        best, released = ratios[BEST], geometric_mean(ratios[RELEASED]) if RELEASED in ratios else None
        sizes = [len(each), _span([len(s.problem.bounds) for s in each]), _span([len(s.runs) for s in each])]
        rows.append([suite, *sizes, *map(_number, (geometric_mean(best), np.median(best), max(best), released))])
    header = ["Suite", "Problems", "Variables", "Seeds", "Calls ratio to the best peer", "Median", "Worst"]
    return table([*header, "To the previous release"], rows)


def by_peer(scores: dict[str, list[Score]]) -> str:
    """Each cell has the mean ratio, and the number of problems that the peer ran."""
    ratios = [ratios_by_rival(each) for each in scores.values()]
    rows = [
        [title, *(f"{geometric_mean(of[peer]):.2f} ({len(of[peer])})" if peer in of else "" for of in ratios)]
        for peer, title in TITLES.items()
    ]
    return table(["Calls ratio (problems)", *scores], [row for row in rows if any(row[1:])])


def by_problem(scores: list[Score]) -> str:
    rows = [
        [
            s.problem.name,
            len(s.problem.bounds),
            s.problem.n_constraints,
            s.problem.budget,
            _number(s.ours[-1]),
            f"{s.theirs[s.best][-1]:.2f} ({TITLES[s.best]})",
            _number(s.ratios[BEST]),
        ]
        for s in scores
    ]
    text = table(["Problem", "Variables", "Constraints", "Budget", "Our gap", "Best peer's gap", "Calls ratio"], rows)
    for peer, record in recorded().items():
        skipped = record.get("skipped", {})
        for reason in sorted(set(skipped.values())):
            if names := [s.problem.name for s in scores if skipped.get(s.problem.name) == reason]:
                text += f"\n\n{TITLES[peer]} was not run on {', '.join(names)}, because {reason}."
    return text


def tables(scores: dict[str, list[Score]]) -> dict[str, str]:
    """By the name of each table's place in the docs."""
    summaries = {"calls-by-suite": by_suite(scores), "calls-by-peer": by_peer(scores)}
    return summaries | {f"calls-{suite}": by_problem(each) for suite, each in scores.items()}


def plot(scores: list[Score]) -> None:
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    colours = dict(zip(TITLES, colormaps["Paired"].colors, strict=False))
    figure, lines = Figure(figsize=(12, 6.5), layout="constrained"), {}
    for panel, s in zip(figure.subplots(3, 5).ravel(), scores, strict=True):
        calls = np.arange(1, s.problem.budget + 1)
        for peer, title in TITLES.items():
            if peer in s.theirs:
                (lines[title],) = panel.plot(calls, s.theirs[peer], color=colours[peer], lw=1)
        (lines["surropt"],) = panel.plot(calls, s.ours, color="black", lw=2)
        panel.set_title(s.problem.name, fontsize=10)
    figure.supxlabel("solver runs")
    figure.supylabel("log₁₀ gap")
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=len(lines), frameon=False)
    figure.savefig(DOCS / "images" / "convergence.png", dpi=90)


def read(files: list[Path]) -> dict[str, list[Score]]:
    runs: dict[str, dict[str, dict]] = {}
    for file in files:
        saved = json.loads(file.read_text())
        if saved["settings"]["extra"] or saved["settings"]["constants"]:
            raise SystemExit(f"{file} holds runs with --extra or --set, which are not the default search")
        for name, by_seed in saved["runs"].items():
            runs.setdefault(name, {}).update(by_seed)
    scores = {}
    for suite in PUBLISHED:
        problems = suites.load(suite)
        if missing := [name for name in problems if name not in runs]:
            print(f"{suite} is left out, because there is no run of {', '.join(missing)}")
        else:
            scores[suite] = [score(p, list(runs[name].values())) for name, p in problems.items()]
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--print", action="store_true", help="only print the tables")
    arguments = parser.parse_args()
    if not (scores := read(arguments.files)):
        raise SystemExit("no suite is complete")
    texts = tables(scores)
    print(*(f"\n{name}\n{text}" for name, text in texts.items()), sep="\n")
    if not arguments.print:
        for name, text in texts.items():
            publish(name, text)
        if "small" in scores:
            plot(scores["small"])


if __name__ == "__main__":
    main()
