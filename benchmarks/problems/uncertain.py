"""Problems with scatter or uncertain values. Each solver takes columns too, so that Monte Carlo can check an answer."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

_STANDARD = {"normal": [0, 1]}


@dataclass(frozen=True)
class Uncertain:
    """`truth` gives the true values of the study's statistics at a nominal design, without surropt's code."""

    study: dict
    solver: Callable[[dict], dict]
    budget: int
    truth: Callable[[dict], dict[str, float]]


def _normals(count: int, power: int = 18) -> np.ndarray:
    """Shape (count, 2**power)."""
    return stats.norm.ppf(stats.qmc.Sobol(count, seed=1).random_base2(power)).T


def _column(v: dict) -> dict:
    return {"g": 1 - 4 * v["M"] / (v["b"] * v["h"] ** 2 * v["Y"]) - (v["P"] / (v["b"] * v["h"] * v["Y"])) ** 2}


def column_failure(design: dict) -> float:
    """The column fails below a strength that solves a quadratic, so only the loads are sampled."""
    first, second = _normals(2, 14)
    force, moment = 500 + 100 * first, 2000 + 400 * (0.5 * first + np.sqrt(0.75) * second)
    half, area = 2 * moment / (design["b"] * design["h"] ** 2), design["b"] * design["h"]
    needed, spread = half + np.hypot(half, force / area), np.sqrt(np.log1p(0.1**2))
    return float(stats.lognorm(spread, scale=5 * np.exp(-(spread**2) / 2)).cdf(needed).mean())


def _branches(v: dict) -> dict:
    a, b = v["x1"] - v["x2"], (v["x1"] + v["x2"]) / np.sqrt(2)
    return {"g": np.minimum(3 + 0.1 * a**2 - np.abs(b), 6 / np.sqrt(2) - np.abs(a))}


def _branches_failure() -> float:
    """Integrated along a = x1 − x2, which is independent of b."""
    a = np.linspace(-6 / np.sqrt(2), 6 / np.sqrt(2), 20_001)
    safe = stats.norm(0, np.sqrt(2)).pdf(a) * (1 - 2 * stats.norm.sf(3 + 0.1 * a**2))
    return 1 - float((safe[1:] + safe[:-1]) @ np.diff(a) / 2)


def _ripple(v: dict) -> dict:
    return {"f": np.sin(5 * np.pi * v["x"] ** 2) + v["x"] / 2}


_HARTMANN_WIDTHS = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
_HARTMANN_PEAKS = 1e-4 * np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]])


def _hartmann(v: dict) -> dict:
    x = np.stack([v["x"], v["y"], v["z"]], axis=-1)[..., None, :]
    return {"f": np.exp(-(_HARTMANN_WIDTHS * (x - _HARTMANN_PEAKS) ** 2).sum(axis=-1)) @ [1, 1.2, 3, 3.2]}


def _mean_under_scatter(solver: Callable[[dict], dict], names: str, deviation: float) -> Callable[[dict], dict]:
    def truth(design: dict) -> dict:
        built = {name: design[name] + deviation * z for name, z in zip(names, _normals(len(names), 15), strict=True)}
        return {"mean_f": float(solver(built)["f"].mean())}

    return truth


def _greatest_mean(names: str, deviation: float) -> dict:
    return {
        "variables": {name: {"bounds": [0, 1], "scatter": {"normal": deviation}} for name in names},
        "derived": {"mean_f": "expected(f)"},
        "objectives": {"mean_f": "maximize"},
    }


def _ishigami(v: dict) -> dict:
    return {"f": np.sin(v["a"]) * (1 + 0.1 * v["c"] ** 4) + 7 * np.sin(v["b"]) ** 2}


def _ishigami_truth(_: dict) -> dict:
    f = _ishigami(dict(zip("abc", np.pi * (2 * stats.norm.cdf(_normals(3)) - 1), strict=True)))["f"]
    return {"middle": 3.5, "spread": float(f.std()), "high": float(np.quantile(f, 0.95))}


def _oscillator(v: dict) -> dict:
    """An undamped oscillator under a pulse, as in Echard, Gayton and Lemaire, "AK-MCS"."""
    pace = np.sqrt((v["c1"] + v["c2"]) / v["m"])
    return {"g": 3 * v["r"] - np.abs(2 * v["F"] / (v["m"] * pace**2) * np.sin(pace * v["t"] / 2))}


_OSCILLATOR = {"m": [1, 0.05], "c1": [1, 0.1], "c2": [0.1, 0.01], "r": [0.5, 0.05], "F": [0.6, 0.1], "t": [1, 0.2]}


def _oscillator_truth(_: dict) -> dict:
    """The margin is linear in r, so its chance is taken exactly for each sample of the rest."""
    v = {name: m + s * z for (name, (m, s)), z in zip(_OSCILLATOR.items(), _normals(6, 20), strict=True)}
    return {"p": float(stats.norm(0.5, 0.05).cdf(-_oscillator(v | {"r": 0.0})["g"] / 3).mean())}


def _beam(v: dict) -> dict:
    stress = 600 * v["Y"] / (v["w"] * v["t"] ** 2) + 600 * v["X"] / (v["w"] ** 2 * v["t"])
    tip = 4e6 / (v["E"] * v["w"] * v["t"]) * np.hypot(v["Y"] / v["t"] ** 2, v["X"] / v["w"] ** 2)
    return {"stress": stress, "tip": tip}


_BEAM = {"X": [500, 100], "Y": [1000, 100], "E": [2.9e7, 1.45e6], "R": [40_000, 2000]}


def _beam_truth(design: dict) -> dict:
    v = design | {name: m + s * z for (name, (m, s)), z in zip(_BEAM.items(), _normals(4, 20), strict=True)}
    outputs = _beam(v)
    return {"yields": float((outputs["stress"] > v["R"]).mean()), "sags": float((outputs["tip"] > 2.2535).mean())}


def _normal(table: dict) -> dict:
    return {name: {"normal": pair} for name, pair in table.items()}


PROBLEMS = {
    "short column": Uncertain(
        {
            "variables": {"b": {"bounds": [5, 15]}, "h": {"bounds": [15, 25]}},
            "uncertain": {"P": {"normal": [500, 100]}, "M": {"normal": [2000, 400]}, "Y": {"lognormal": [5, 0.5]}},
            "correlations": [["P", "M", 0.5]],
            "derived": {"area": "b * h", "p": "probability(g <= 0)"},
            "objectives": {"area": "minimize"},
            "constraints": ["p <= 0.00621"],
        },
        _column,
        60,
        lambda design: {"p": column_failure(design)},
    ),
    "four branches": Uncertain(
        {"uncertain": {"x1": _STANDARD, "x2": _STANDARD}, "derived": {"p": "probability(g <= 0)"}},
        _branches,
        70,
        lambda _: {"p": _branches_failure()},
    ),
    "ripple": Uncertain(_greatest_mean("x", 0.05), _ripple, 20, _mean_under_scatter(_ripple, "x", 0.05)),
    "hartmann3": Uncertain(_greatest_mean("xyz", 0.1), _hartmann, 60, _mean_under_scatter(_hartmann, "xyz", 0.1)),
    "ishigami": Uncertain(
        {
            "uncertain": {name: {"uniform": [-np.pi, np.pi]} for name in "abc"},
            "derived": {"middle": "expected(f)", "spread": "deviation(f)", "high": "quantile(f, 0.95)"},
        },
        _ishigami,
        60,
        _ishigami_truth,
    ),
    "oscillator": Uncertain(
        {"uncertain": _normal(_OSCILLATOR), "derived": {"p": "probability(g <= 0)"}}, _oscillator, 50, _oscillator_truth
    ),
    "cantilever": Uncertain(
        {
            "variables": {"w": {"bounds": [1, 4]}, "t": {"bounds": [1, 4]}},
            "uncertain": _normal(_BEAM),
            "derived": {"area": "w * t", "yields": "probability(stress > R)", "sags": "probability(tip > 2.2535)"},
            "objectives": {"area": "minimize"},
            "constraints": ["yields <= 0.00135", "sags <= 0.00135"],
        },
        _beam,
        50,
        _beam_truth,
    ),
}
