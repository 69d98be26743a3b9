"""Yield problems. A build is good if its margin is at most the limit, and the solver has not crashed.

A margin is a function of standard normal scores, shape (n, inputs). Its limit is the quantile that gives the wanted
share of good builds, and the true yield is counted on a second sample.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

_BUILDS = 200_000  # the truth is then good to about 0.2 points


@dataclass(frozen=True)
class YieldProblem:
    name: str
    inputs: int
    margin: Callable
    share: float
    crashes: Callable = lambda u: np.zeros(len(u), bool)
    runs: int = 20

    @cached_property
    def limit(self) -> float:
        return float(np.quantile(self.margin(self._scores(0)), self.share)) + 1e-9

    @cached_property
    def truth(self) -> float:
        u = self._scores(1)
        return float(((self.margin(u) <= self.limit) & ~self.crashes(u)).mean())

    def solve(self, design: dict) -> dict | None:
        u = np.array([[design[f"x{j}"] for j in range(self.inputs)]], float)
        return None if self.crashes(u)[0] else {"f": 1.0, "g": float(self.margin(u)[0])}

    def study(self, seed: int) -> dict:
        variable = {"bounds": [-5, 5], "baseline": 0, "scatter": {"normal": 1}}
        return {
            "seed": seed,
            "variables": {f"x{j}": dict(variable) for j in range(self.inputs)},
            "objectives": {"f": "minimize"},
            "constraints": [f"g <= {self.limit!r}"],
            "convergence": {"max_evaluations": 1},
        }

    def _scores(self, seed: int) -> np.ndarray:
        return np.random.default_rng(seed).standard_normal((_BUILDS, self.inputs))


def _along(u: np.ndarray, seed: int = 0) -> np.ndarray:
    """The score along a fixed random direction."""
    direction = np.random.default_rng(seed).standard_normal(u.shape[1])
    return u @ direction / np.linalg.norm(direction)


def _worst(u: np.ndarray, count: int) -> np.ndarray:
    return np.max([_along(u, seed) for seed in range(count)], axis=0)


def _branches(u: np.ndarray) -> np.ndarray:
    total, gap = (u[:, 0] + u[:, 1]) / 2**0.5, u[:, 0] - u[:, 1]
    return np.maximum(np.abs(total) - 0.1 * gap**2 - 3, np.abs(gap) - 4.2)


def _ishigami(u: np.ndarray) -> np.ndarray:
    a, b, c = (np.pi * (2 * ndtr(u) - 1)).T
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def _resonance(u: np.ndarray) -> np.ndarray:
    ratio = 0.8 + 0.08 * _along(u)
    return (1 + 0.05 * u[:, 0]) / np.hypot(1 - ratio**2, 0.1 * ratio)


_P = YieldProblem
EASY = [
    _P("plane 2", 2, _along, 0.9),
    _P("plane 5", 5, _along, 0.5),
    _P("plane 10", 10, _along, 0.97),
    _P("rod", 2, lambda u: (1 + 0.05 * u[:, 0]) / (1 + 0.01 * u[:, 1]) ** 2, 0.5),
    _P("beam", 4, lambda u: np.prod((1 + u * [0.05, 0.01, 0.02, 0.01]) ** [1, 1, -1, -2], axis=1), 0.9),
]
TUNING = [
    _P("sphere 20", 20, lambda u: (u**2).sum(axis=1), 0.834),
    _P("sphere 6", 6, lambda u: ((u - 0.3) ** 2).sum(axis=1), 0.7),
    _P("bent plane 12", 12, lambda u: _along(u) + 0.1 * (u**2).sum(axis=1), 0.8),
    _P("saddle", 4, lambda u: u[:, 0] * u[:, 1] + 0.5 * u[:, 2] - 0.2 * u[:, 3] ** 2, 0.85),
    _P("products 10", 10, lambda u: (u[:, :5] * u[:, 5:]).sum(axis=1) + _along(u), 0.75),
    _P("two regions", 3, lambda u: np.maximum(u[:, 0] + u[:, 1], 0.5 * u[:, 2] - u[:, 0] - u[:, 1]), 0.9),
    _P("four branches", 2, _branches, 0.92),
    _P("worst of three", 8, lambda u: _worst(u, 3), 0.8),
    _P("late second mode", 4, lambda u: np.maximum(u[:, 0] + 0.3 * u[:, 1], 4 * u[:, 2] - 4.5), 0.88),
    _P("worst input 15", 15, lambda u: u.max(axis=1), 0.7),
    _P("stack of gaps", 5, lambda u: np.abs(u).sum(axis=1), 0.9),
    _P("jump", 2, lambda u: u.sum(axis=1) + 8 * (u[:, 0] < -1.2), 0.8),
    _P("jump 6", 6, lambda u: _along(u) + 3 * (_along(u, 1) > 1), 0.8),
    _P("dead band", 3, lambda u: np.maximum(_along(u) - 0.8, 0), 0.93),
    _P("ripple", 2, lambda u: u[:, 0] + np.sin(4 * u[:, 1]), 0.8),
    _P("ishigami", 3, _ishigami, 0.85),
    _P("resonance", 4, _resonance, 0.9),
    _P("heavy tail", 7, lambda u: np.exp(_along(u)) + np.exp(_along(u, 1)), 0.9),
    _P("crash on one side", 2, lambda u: u[:, 0] + 0.3 * u[:, 1], 0.9999, lambda u: u[:, 1] > 1),
    _P("crash askew", 6, _along, 0.9, lambda u: _along(u, 1) > 1.2),
    _P("crash at both ends", 3, _along, 0.95, lambda u: np.abs(u[:, 0]) > 1.7),
    _P("plane 30", 30, _along, 0.9),
    _P("few of 50", 50, lambda u: u[:, 0] + u[:, 1] ** 2 + 0.3 * _along(u), 0.8),
    _P("cubic", 5, lambda u: _along(u) ** 3 + _along(u, 1), 0.9, runs=30),
]
HELD_OUT = [
    _P("ellipsoid 35", 35, lambda u: u**2 @ np.linspace(0.2, 2, 35), 0.9),
    _P("dome 9", 9, lambda u: 2 * _along(u, 2) - 0.3 * (u**2).sum(axis=1), 0.6),
    _P("position error", 4, lambda u: np.hypot(u[:, 0] - u[:, 1], u[:, 2] - u[:, 3] + 0.5), 0.95),
    _P("two-sided 14", 14, lambda u: np.abs(_along(u, 3) + 0.4), 0.85),
    _P("worst of five", 5, lambda u: _worst(u, 5), 0.75),
    _P("both must fail", 3, lambda u: np.minimum(_along(u, 4), _along(u, 5) + 0.5), 0.9),
    _P("stairs", 3, lambda u: np.floor(1.5 * _along(u, 6)) + 0.2 * u[:, 0], 0.7),
    _P("island", 2, lambda u: 0.4 * u[:, 0] + 3 * np.exp(-2 * ((u - [-0.7, 0.8]) ** 2).sum(axis=1)), 0.85),
    _P("valley", 6, lambda u: ((u[:, 1:] - 0.3 * u[:, :-1] ** 2) ** 2).sum(axis=1), 0.8, runs=30),
    _P("saturation 50", 50, lambda u: np.tanh(2 * _along(u, 7)) + 0.2 * u[:, 0] * u[:, 1], 0.7),
    _P("crash in a corner", 4, lambda u: _along(u, 8), 0.9, lambda u: (u[:, 0] > 0.4) & (u[:, 1] < -0.4)),
    _P("crash far out", 10, lambda u: _along(u, 9) + 0.2 * u[:, 0] ** 2, 0.85, lambda u: (u**2).sum(axis=1) > 16),
]
