"""Problems that a seed draws afresh, one family for each goal of a study, and cheap levels to put beside them."""

from __future__ import annotations

from collections.abc import Callable

import moocore
import numpy as np
from scipy import optimize, stats

from surropt.core.formulas.vectors import Vector

Outputs = Callable[[np.ndarray], np.ndarray]  # from a point to the values of all outputs


class Bowl:
    """A rotated, lopsided, convex function of an offset. Its least value is 0, at no offset."""

    def __init__(self, rng: np.random.Generator, count: int) -> None:
        self.axes = stats.ortho_group.rvs(count, random_state=rng) * rng.uniform(1.5, 4, count)[:, None]

    def __call__(self, offset: np.ndarray) -> float:
        z = self.axes @ offset
        return float(np.sum(np.sqrt(1 + 4 * z**2) - 1 + 0.5 * (np.expm1(z) - z))) / len(z)


class Instance:
    """A point is a design in the unit cube, then any uncertain values. The answer lies at or round `centre`."""

    names: tuple[str, ...]  # of the outputs
    sections: dict  # of the study
    files: dict[str, str] | None = None
    fewest = 3  # variables

    def __init__(self, seed: int) -> None:
        self.seed = seed
        rng = np.random.default_rng([seed, *type(self).__name__.encode()])
        self.count = int(rng.integers(self.fewest, 7))
        self.centre = rng.uniform(0.25, 0.75, self.count)
        self.width = 10 ** rng.uniform(-1, 2, self.count)
        self.low = self.width * rng.uniform(-1, 2, self.count)
        self.size, self.base = 10 ** rng.uniform(-1, 3), rng.uniform(0.5, 2)
        self.variables = {
            f"x{i}": {"bounds": [float(low), float(low + width)]}
            for i, (low, width) in enumerate(zip(self.low, self.width, strict=True))
        }
        self.sample = rng.random((200, self.count))
        self.draw(rng)

    def draw(self, rng: np.random.Generator) -> None:
        raise NotImplementedError

    def outputs(self, point: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def regret(self, point: np.ndarray) -> float:
        raise NotImplementedError

    def gap(self, designs: list[dict]) -> float:
        """The regret of the answer, as a share of the median regret of the box."""
        return self.regret(self.unit(designs[0])) / float(np.median([self.regret(u) for u in self.sample]))

    def unit(self, design: dict) -> np.ndarray:
        return (np.array([design[name] for name in self.variables]) - self.low) / self.width

    def point(self, design: dict) -> np.ndarray:
        return self.unit(design)

    def named(self, values: np.ndarray) -> dict:
        return dict(zip(self.names, values.tolist(), strict=True))

    def moved(self, point: np.ndarray, shift: np.ndarray) -> np.ndarray:
        return np.concatenate([point[: self.count] + shift, point[self.count :]])


class Optimum(Instance):
    """With an odd seed, the objective slopes at the centre, and a curved constraint holds it there."""

    names = ("f", "g")

    def draw(self, rng: np.random.Generator) -> None:
        self.bowl, self.wall = Bowl(rng, self.count), Bowl(rng, self.count)
        self.ripple, self.slope = 5 * _direction(rng, self.count), 2 * _direction(rng, self.count) * (self.seed % 2)
        self.sections = {"objectives": {"f": "minimize"}, "constraints": ["g <= 1"] * (self.seed % 2)}

    def outputs(self, point: np.ndarray) -> np.ndarray:
        offset = point - self.centre
        f = self.bowl(offset) + 0.2 * (1 - np.cos(self.ripple @ offset)) + self.slope @ offset
        return np.array([self.size * (self.base + f), np.exp(0.1 * self.wall(offset) - 0.5 * self.slope @ offset)])

    def named(self, values: np.ndarray) -> dict:
        return super().named(values) if self.seed % 2 else {"f": float(values[0])}

    def regret(self, point: np.ndarray) -> float:
        return abs(self.outputs(point)[0] / self.size - self.base)


class WorstCase(Instance):
    """Three outputs are equal at the centre, where their slopes cancel, so their greatest is least there."""

    names = ("c0", "c1", "c2")

    def draw(self, rng: np.random.Generator) -> None:
        self.bowls = [Bowl(rng, self.count) for _ in self.names]
        slopes = np.array([2 * _direction(rng, self.count) for _ in self.names])
        self.slopes = slopes - rng.dirichlet([5] * len(slopes)) @ slopes
        self.sections = {"derived": {"f": "max(c0, c1, c2)"}, "objectives": {"f": "minimize"}}

    def outputs(self, point: np.ndarray) -> np.ndarray:
        offset = point - self.centre
        return self.size * (self.base + self.slopes @ offset + [bowl(offset) for bowl in self.bowls])

    def regret(self, point: np.ndarray) -> float:
        return self.outputs(point).max() / self.size - self.base


class Front(Instance):
    """Two convex objectives, so that weighted sums trace the whole front."""

    names = ("f", "g")

    def draw(self, rng: np.random.Generator) -> None:
        self.bowls = [Bowl(rng, self.count) for _ in self.names]
        self.apart = 0.25 * _direction(rng, self.count)
        self.sizes = np.array([self.size, 10 ** rng.uniform(-1, 3)])
        self.sections = {"objectives": dict.fromkeys(self.names, "minimize")}
        best = np.array([self._best_with(weight) for weight in np.linspace(0, 1, 101)])
        self.reference = best.max(axis=0) + 0.1 * np.ptp(best, axis=0)
        self.volume = moocore.hypervolume(best, ref=self.reference)

    def _best_with(self, weight: float) -> np.ndarray:
        weights = np.array([weight, 1 - weight]) / self.sizes
        found = optimize.minimize(lambda u: weights @ self.outputs(u), self.centre, bounds=[(0, 1)] * self.count)
        return self.outputs(found.x)

    def outputs(self, point: np.ndarray) -> np.ndarray:
        offset = point - self.centre
        values = [self.bowls[0](offset - self.apart), self.bowls[1](offset + self.apart)]
        return self.sizes * (self.base + np.array(values))

    def gap(self, designs: list[dict]) -> float:
        """The share of the hypervolume that is missing."""
        found = np.array([self.outputs(self.unit(design)) for design in designs])
        return 1 - moocore.hypervolume(found, ref=self.reference) / self.volume


class Calibration(Instance):
    """A damped oscillation that settles. The measurement is the curve at the centre."""

    times = np.linspace(0, 1, 40)
    fewest = 5  # with fewer, a dozen runs suffice

    def draw(self, rng: np.random.Generator) -> None:
        self.mixing = stats.ortho_group.rvs(6, random_state=rng)[:, : self.count] * rng.uniform(2, 4, self.count)
        self.usual = rng.uniform([0.7, 1.5, 7, 0, 0.5, 2], [1.3, 3, 12, 2 * np.pi, 1.5, 5])
        self.measured = self.outputs(self.centre)
        rows = zip(self.times, self.measured, strict=True)
        self.files = {"measured.csv": "t,y\n" + "".join(f"{t},{y}\n" for t, y in rows)}
        self.sections = {
            "constants": {"measured": {"file": "measured.csv", "column": "y", "along": "t"}},
            "derived": {"misfit": "rms(y - measured)"},
            "objectives": {"misfit": "minimize"},
        }

    def outputs(self, point: np.ndarray) -> np.ndarray:
        z, t = self.mixing @ (point - self.centre), self.times
        height, decay, frequency, _, level, rate = self.usual * np.exp(z * [1, 1, 0.5, 0, 0.5, 1.5])
        swing = height * np.exp(-decay * t) * np.cos(frequency * t + self.usual[3] + z[3])
        return self.size * (swing - level * np.expm1(-rate * t))

    def named(self, values: np.ndarray) -> dict:
        return {"y": Vector(values, self.times)}

    def regret(self, point: np.ndarray) -> float:
        return float(np.linalg.norm(self.outputs(point) - self.measured))


class Reliable(Instance):
    """The least mass at which a stress is seldom too high. The load is lognormal. With an odd seed, x0 scatters too.

    The stress's log is linear in x0 and in the load's log, so it is normal, and the chance has a closed form.
    """

    names = ("mass", "stress")
    load, scatter = 0.1, 0.03  # the deviations: of a load whose mean is 1, and of x0 as a share of its range

    def draw(self, rng: np.random.Generator) -> None:
        self.bowl, self.wall = Bowl(rng, self.count), Bowl(rng, self.count - 1)
        self.slope = _direction(rng, self.count)
        chance, log_variance = float(10 ** rng.uniform(-3, -2)), np.log1p(self.load**2)
        if self.seed % 2:
            self.variables["x0"]["scatter"] = {"normal": float(self.scatter * self.width[0])}
        deviation = np.sqrt(log_variance + (self.seed % 2) * (self.slope[0] * self.scatter) ** 2)
        limit = 100 * np.exp(stats.norm.isf(chance) * deviation - log_variance / 2)  # just met at the centre
        self.sections = {
            "uncertain": {"load": {"lognormal": [1, self.load]}},
            "derived": {"overload": f"probability(stress > {limit})"},
            "objectives": {"mass": "minimize"},
            "constraints": [f"overload <= {chance}"],
        }

    def point(self, design: dict) -> np.ndarray:
        return np.append(self.unit(design), design["load"])

    def outputs(self, point: np.ndarray) -> np.ndarray:
        offset, load = point[: self.count] - self.centre, point[self.count :].prod()
        mass = self.size * (self.base + self.bowl(offset) + 2 * self.slope @ offset)
        return np.array([mass, 100 * load * np.exp(0.1 * self.wall(offset[1:]) - self.slope @ offset)])

    def regret(self, point: np.ndarray) -> float:
        """A broken limit is charged at twice the mass that it saves."""
        mass, stress = self.outputs(point)
        return mass / self.size - self.base + 4 * max(np.log(stress / 100), 0)


def _direction(rng: np.random.Generator, count: int) -> np.ndarray:
    z = rng.standard_normal(count)
    return z / np.linalg.norm(z)


def _waves(instance: Instance, rng: np.random.Generator, frequency: float) -> Outputs:
    """A smooth random function for each output, with a deviation near 1. Along a curve it changes smoothly too."""
    outputs = len(instance.outputs(instance.centre))
    rates = frequency * rng.standard_normal((3, 4, instance.count)) / np.sqrt(instance.count)
    phases = rng.uniform(0, 2 * np.pi, (3, 4))
    is_curve = outputs > len(phases)
    shares = np.cos(np.outer(np.linspace(0, np.pi, outputs), range(3))) / np.sqrt(2) if is_curve else np.eye(outputs, 3)
    return lambda point: shares @ np.sin(rates @ point[: instance.count] + phases).sum(axis=1) / np.sqrt(2)


def good(instance: Instance, rng: np.random.Generator) -> Outputs:
    """It errs as a coarse mesh does: by a few percent, smoothly, and for half of the seeds with its input shifted."""
    spread = np.std([instance.outputs(u) for u in instance.sample], axis=0)
    factor, term, bias = _waves(instance, rng, 2), _waves(instance, rng, 2), rng.uniform(-0.05, 0.05)
    shift = 0.02 * _direction(rng, instance.count) * (instance.seed // 2 % 2)
    return lambda u: (
        instance.outputs(instance.moved(u, shift)) * (1 + bias + 0.02 * factor(u)) + 0.03 * spread * term(u)
    )


def useless(instance: Instance, rng: np.random.Generator) -> Outputs:
    """An unrelated function of the same size."""
    values, waves = np.array([instance.outputs(u) for u in instance.sample]), _waves(instance, rng, 6)
    return lambda point: values.mean(axis=0) + values.std(axis=0) * waves(point)


def misleading(instance: Instance, rng: np.random.Generator) -> Outputs:
    """The same function, with its answer moved by a quarter to a half of each range."""
    shift = np.sign(instance.centre - 0.5) * rng.uniform(0.25, 0.5, instance.count)
    return lambda point: instance.outputs(instance.moved(point, shift))


LEVELS = {"good": good, "useless": useless, "misleading": misleading}


def three_quadratics(seed: int) -> tuple[Outputs, np.ndarray]:
    """Three quadratics of four variables in [0, 1], and the point where their greatest is least, with the value 1."""
    rng = np.random.default_rng(seed)
    centre, weights = rng.uniform(0.3, 0.7, 4), rng.uniform(1, 3, (3, 4))
    slopes = np.array([1.5 * _direction(rng, 4) for _ in range(3)])
    slopes -= slopes.mean(axis=0)
    return lambda x: 1 + slopes @ (x - centre) + weights @ (x - centre) ** 2, centre
