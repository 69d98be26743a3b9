"""The peers that descend from a starting point: SciPy's methods, lq-CMA-ES and DFO-LS. peers.py records them."""

from __future__ import annotations

import contextlib

import numpy as np

from benchmarks.problems.analytic import Problem, Simulator


class Unsupported(Exception):
    """The peer cannot run this kind of problem."""


class Spent(Exception):
    """The budget is used up."""


def local(method: str, p: Problem, simulate: Simulator, seed: int) -> None:
    """One of SciPy's local methods, from near the centre, and from a random point whenever it stops early.

    As a favour the box and the outputs are scaled for it, and it aims inside the slack of each constraint.
    """
    from scipy.optimize import Bounds, NonlinearConstraint, minimize

    if p.n_objectives > 1 or p.integers:
        raise Unsupported
    low, high = np.array(p.bounds, float).T
    rng, seen = np.random.default_rng(seed), {}
    sizes = np.r_[p.typical_excess, p.typical_sizes[1:]]

    def outputs(u):
        u = np.clip(u, 0, 1)
        if u.tobytes() not in seen:
            if len(simulate.points) >= p.budget:
                raise Spent
            y = simulate(low + u * (high - low)) / sizes
            seen[u.tobytes()] = y if np.isfinite(y).all() else np.full(len(y), 3 * p.typical_sizes[0] / sizes[0])
        return seen[u.tobytes()]

    options = {
        "COBYQA": {"initial_tr_radius": 0.25, "final_tr_radius": 1e-5},
        "SLSQP": {"eps": 1e-4, "ftol": 1e-8},
    }[method]
    limits = [NonlinearConstraint(lambda u: outputs(u)[1:], -np.inf, 0)] if p.n_constraints else []
    start = rng.uniform(0.45, 0.55, len(low))
    with contextlib.suppress(Spent):
        while True:
            box = Bounds(0 * start, 0 * start + 1)
            minimize(lambda u: outputs(u)[0], start, method=method, bounds=box, constraints=limits, options=options)
            start = rng.random(len(low))


def cobyqa(p: Problem, simulate: Simulator, seed: int) -> None:
    local("COBYQA", p, simulate, seed)


def slsqp(p: Problem, simulate: Simulator, seed: int) -> None:
    """With forward differences."""
    local("SLSQP", p, simulate, seed)


def cma(p: Problem, simulate: Simulator, seed: int) -> None:
    """lq-CMA-ES, which ranks its offspring on a quadratic model."""
    import cma

    if p.kind != "single":
        raise Unsupported
    low, high = np.array(p.bounds, float).T

    def objective(u):
        if len(simulate.points) >= p.budget:
            raise Spent
        return float(simulate(low + np.clip(u, 0, 1) * (high - low))[0])

    options = {"bounds": [0, 1], "seed": seed + 1, "verbose": -9}
    with contextlib.suppress(Spent):
        cma.fmin_lq_surr2(objective, np.full(len(low), 0.5), 0.25, options, restarts=9)


def residuals(solve, p: Problem, simulate: Simulator, seed: int) -> None:
    """A least-squares method on the unit cube, started as in `local`."""
    if not p.residuals:
        raise Unsupported
    low, high = np.array(p.bounds, float).T
    rng = np.random.default_rng(seed)

    def differences(u):
        if len(simulate.points) >= p.budget:
            raise Spent
        simulate(low + u * (high - low))
        return p.residuals(simulate.points[-1])

    start = rng.uniform(0.45, 0.55, len(low))
    with contextlib.suppress(Spent):
        while True:
            solve(differences, start, (0 * start, 0 * start + 1))
            start = rng.random(len(low))


def dfols(p: Problem, simulate: Simulator, seed: int) -> None:
    import dfols

    residuals(lambda f, start, box: dfols.solve(f, start, bounds=box, rhoend=1e-5, maxfun=999), p, simulate, seed)


def trf(p: Problem, simulate: Simulator, seed: int) -> None:
    """SciPy's least_squares, with forward differences."""
    from scipy.optimize import least_squares

    residuals(lambda f, start, box: least_squares(f, start, bounds=box, ftol=1e-6), p, simulate, seed)
