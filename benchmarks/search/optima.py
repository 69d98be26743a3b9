"""Searches for the optima that recorded/optima.json lacks. Remove a problem's entry to have it found again.

    python -m benchmarks find-optima tuning held-out

Record the peers again after an optimum has changed, since their gaps are measured from it.
"""

from __future__ import annotations

import argparse
import json
import time
import warnings

import numpy as np

from benchmarks.problems.analytic import Problem
from benchmarks.problems.engineering import OPTIMA, SLACK
from benchmarks.search import suites
from surropt.core.system.threads import one_blas_thread

CRASHED = 10.0  # stands for every scaled output of a design that cannot be computed
SECONDS = 10  # of CPU for each method on one problem; cheap problems end long before
MANY_VARIABLES = 25  # from here on CMA-ES gains nothing in that time, and SLSQP has its share
# The median design of some boxes is a million times worse than the best. Any feasible design would count as solved.
LARGEST_EXCESS = 10  # times the optimum
# Kumar and others' best known values, for the problems in whose box we did not get as far.
PUBLISHED = {"pressure-vessel": 6059.714335, "refrigeration": 0.032213000814, "robot-gripper": 2.5287918415}


class Search:
    """A problem on the unit cube with outputs of size one. It remembers the feasible designs that it is asked for."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.objectives, self.points = problem, [], []

    def __call__(self, u: np.ndarray) -> np.ndarray:
        p, u = self.problem, np.clip(u, 0, 1)
        low, high = np.array(p.bounds, float).T
        y = p.exact(low + u * (high - low))
        if not np.isfinite(y).all():
            return np.full(len(y), CRASHED)
        scaled = y / p.typical_sizes
        if (scaled[p.n_objectives :] <= SLACK).all():
            self.objectives.append(y[: p.n_objectives])
            self.points.append(u)
        return scaled

    def best(self) -> np.ndarray:
        return self.points[np.argmin(self.objectives)] if self.points else np.full(len(self.problem.bounds), 0.5)


def best_front(p: Problem) -> dict:
    """The designs that nothing dominates, of all that NSGA-II tries."""
    import moocore
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    search = Search(p)

    class Box(ElementwiseProblem):
        def _evaluate(self, u, out, *args, **kwargs):
            out["F"], out["G"] = np.split(search(u), [p.n_objectives])

    box = Box(n_var=len(p.bounds), n_obj=p.n_objectives, n_ieq_constr=p.n_constraints, xl=0, xu=1)
    minimize(box, NSGA2(pop_size=100), ("n_gen", 60), seed=0)
    front = moocore.filter_dominated(np.array(search.objectives))
    return {"front": [[float(f"{value:.6g}") for value in row] for row in front]}


def best_design(p: Problem) -> dict:
    """By SLSQP from several starts, then CMA-ES from the best of them, then random jumps, then SLSQP again."""
    import cma
    from scipy.optimize import minimize

    search, d, rng = Search(p), len(p.bounds), np.random.default_rng(0)
    limits = [{"type": "ineq", "fun": lambda u: -search(u)[1:]}] if p.n_constraints else []

    def stop_if_late(_):
        if time.process_time() > end:
            raise StopIteration

    def descend(start):
        options = {"eps": 1e-6, "maxiter": 80, "ftol": 1e-8}
        minimize(
            lambda u: search(u)[0],
            start,
            method="SLSQP",
            bounds=[(0, 1)] * d,
            constraints=limits,
            options=options,
            callback=stop_if_late,
        )

    def penalised(u):
        y = search(u)
        return y[0] + 100 * np.maximum(y[1:], 0).sum()

    end = time.process_time() + SECONDS * (1 if d < MANY_VARIABLES else 2)
    for start in [np.full(d, 0.5), *rng.random((15, d))]:
        if time.process_time() < end:
            descend(start)
    end = time.process_time() + SECONDS * (d < MANY_VARIABLES)
    strategy = cma.CMAEvolutionStrategy(search.best(), 0.15, {"bounds": [0, 1], "seed": 1, "verbose": -9})
    while not strategy.stop() and strategy.countevals < 4000 and time.process_time() < end:
        strategy.tell(*strategy.ask_and_eval(penalised))
    end += SECONDS
    for _ in range(0 if p.n_constraints else 1500):  # finds the better basins of a layout, one turbine at a time
        if time.process_time() < end:
            u, first = search.best().copy(), rng.integers(d) // 2 * 2
            u[first : first + 2] = rng.uniform(-0.3, 1.3, 2)[: d - first]
            search(u)
    end = time.process_time() + SECONDS / 2
    descend(search.best())
    optimum = min(float(np.min(search.objectives)), PUBLISHED.get(p.name, np.inf))
    excess = float(np.nanmedian(np.abs(p.survey(64)[:, 0] - optimum)))
    excess = min(excess, LARGEST_EXCESS * abs(optimum))
    return {"optimum": optimum, "excess": excess, "unit_design": search.best().round(5).tolist()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("suites", nargs="+", choices=("engineering", "tuning", "held-out"))
    parser.add_argument("--only", nargs="+", metavar="PROBLEM")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for _, p in suites.select(arguments.suites, arguments.only):
        if p.name in (record := json.loads(OPTIMA.read_text())):
            continue
        with one_blas_thread():
            found = best_front(p) if p.n_objectives > 1 else best_design(p)
        record[p.name] = {"sizes": p.typical_sizes.tolist()} | found
        OPTIMA.write_text(json.dumps(record, separators=(",", ":")) + "\n")
        print(p.name, found.get("optimum", f"{len(found.get('front', ()))} designs on the front"), flush=True)


if __name__ == "__main__":
    main()
