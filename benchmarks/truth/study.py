"""A study as the generator knows it: what its file says, and what its values truly are.

Values are NumPy arrays with the load cases down the rows and the elements along them, so the two never pair up.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
import yaml

from benchmarks.truth.solver import Curve, Fails, Solver

BUILDS = 200  # in a Monte Carlo estimate


@dataclass
class Formula:
    text: str
    value: Callable  # of a namespace of values, with the nominal design as `nominal`; for a statistic, of many
    statistic: bool = False
    other_reading: Callable | None = None  # of many builds: what a user may also mean by the text


@dataclass
class Study:
    seed: int
    solver: Solver = field(default_factory=Solver)
    variables: dict = field(default_factory=lambda: {"width": {"bounds": [1, 2]}})
    active: dict = field(default_factory=dict)  # for each variable with `when`, that test of a design
    constants: dict = field(default_factory=dict)
    tables: set = field(default_factory=set)  # the constants that are read from a file
    catalogue: dict = field(default_factory=dict)  # the hardness of each choice of `temper`, which a table gives
    uncertain: dict = field(default_factory=dict)
    formats: dict = field(default_factory=dict)
    template: bool = False
    cases: dict = field(default_factory=dict)  # the constants of each
    levels: dict = field(default_factory=dict)  # the same, cheapest first
    outputs: dict = field(default_factory=lambda: {"mass": {}, "stress": {}})
    derived: dict = field(default_factory=dict)
    objectives: dict = field(default_factory=lambda: {"mass": "minimize"})
    limits: dict = field(default_factory=dict)  # the greatest value of each name
    budget: int | None = 5
    asked_for: int = 0  # designs that the sampler must run before the study is finished
    keys: dict = field(default_factory=lambda: {"sampling": {}, "evaluation": {}, "convergence": {}})  # the rest

    def write(self, folder):
        folder.mkdir(exist_ok=True)
        names = [*self.variables, *self.uncertain, *self.fixed(next(iter(self.cases), None), self.top)]
        names += ["temper.hardness"] * bool(self.catalogue)
        deck = " ".join(f"{name}: {{{{{name}{self.formats.get(name, '')}}}}}" for name in names)
        files = {"solver.awk": self.solver.script(), "deck.inp": deck + "\n"}
        constants = dict(self.constants)
        for name in self.tables:
            files[f"{name}.csv"] = "".join(f"{line}\n" for line in [name, *constants[name]])
            constants[name] = {"file": f"{name}.csv", "column": name}
        variables = dict(self.variables)
        if self.catalogue:
            files["tempers.csv"] = "temper,hardness [HV]\n" + "".join(f"{k},{v}\n" for k, v in self.catalogue.items())
            rest = {key: value for key, value in variables["temper"].items() if key != "choices"}
            variables["temper"] = {"table": "tempers.csv"} | rest
        command = "awk -f {{study_dir}}/solver.awk {{study_dir}} {{run_id}} "
        evaluation = {
            "command": command + ("$(cat deck.inp)" if self.template else deck),
            "templates": self.template and "deck.inp",
            "outputs": self.outputs,
            "cases": [{"name": name, "constants": own} for name, own in self.cases.items()],
            "fidelities": [
                {"name": name, "cost": 4**rank, "constants": own}
                for rank, (name, own) in enumerate(self.levels.items())
            ],
        }
        sections = self.keys | {
            "seed": self.seed,
            "variables": variables,
            "constants": constants,
            "uncertain": self.uncertain,
            "evaluation": _stated(evaluation | self.keys["evaluation"]),
            "derived": {name: formula.text for name, formula in self.derived.items()},
            "objectives": self.objectives,
            "constraints": [f"{name} <= {limit}" for name, limit in self.limits.items()],
            "convergence": _stated({"max_evaluations": self.budget} | self.keys["convergence"]),
        }
        files["study.yaml"] = yaml.safe_dump(_stated(sections), sort_keys=False, default_flow_style=None, width=200)
        for name, text in files.items():
            (folder / name).write_text(text)

    @property
    def top(self):
        return next(reversed(self.levels), None)

    @property
    def random_inputs(self):
        return [*(name for name, variable in self.variables.items() if "scatter" in variable), *self.uncertain]

    @property
    def statistical(self):
        return any(formula.statistic for formula in self.derived.values())

    @property
    def means(self):
        return {name: _mean(distribution) for name, distribution in self.uncertain.items()}

    def fixed(self, case, level):
        """The constants that one job gets."""
        return self.constants | self.levels.get(level, {}) | self.cases.get(case, {})

    def given(self, inputs):
        """What every job gets for these inputs, beside its constants."""
        return self.means | inputs | ({"temper.hardness": self.catalogue[inputs["temper"]]} if self.catalogue else {})

    def truth(self, inputs, level=None, nominal=None):
        """The values of a run, or Fails. `inputs` is a design, and any values that replace those of the study."""
        given = self.given(inputs)
        jobs = [self.fixed(case, level or self.top) | given for case in self.cases or [None]]
        results = [self.solver(job) for job in jobs]
        values = {name: np.array(value) for name, value in (self.constants | given).items()}
        for name in [*self.outputs, *next(iter(self.cases.values()), ())]:
            values[name] = _by_case([(job | result)[name] for job, result in zip(jobs, results, strict=True)])
        known = SimpleNamespace(**values, nominal=SimpleNamespace(**(nominal or inputs)))
        for name, formula in self.derived.items():
            if not formula.statistic:
                setattr(known, name, formula.value(known))
        return known

    def builds(self, design, rng):
        """The truth of random builds of a design, without those that fail."""
        builds = []
        for _ in range(BUILDS):
            built = {
                name: _scattered(design[name], self.variables[name].get("scatter"), rng) for name in self.variables
            }
            drawn = {name: _drawn(distribution, rng) for name, distribution in self.uncertain.items()}
            with contextlib.suppress(Fails):
                builds.append(self.truth(built | drawn, nominal=design))
        return builds

    def excess(self, truth):
        """By how much the worst limit is broken. Limits on statistics do not count."""
        return max(
            (np.max(getattr(truth, name)) - limit for name, limit in self.limits.items() if hasattr(truth, name)),
            default=-math.inf,
        )

    def design(self, rng):
        """A random design, with inactive variables as the solver gets them."""
        design = {}
        for name, variable in self.variables.items():
            values = [_any_value(variable, rng) for _ in range(variable.get("size", 1))]
            design[name] = values if "size" in variable else values[0]
        return design | {name: sum(self.variables[name]["bounds"]) / 2 for name in self.inactive(design)}

    def working_design(self, rng):
        for _ in range(200):
            with contextlib.suppress(Fails):
                self.truth(design := self.design(rng))
                return design
        raise AssertionError("the generator drew a study in which every design fails")

    def inactive(self, design):
        return [name for name, test in self.active.items() if not test(design)]

    def allows(self, design):
        for name, variable in self.variables.items():
            for value in np.ravel(design[name]):
                if "bounds" in variable and not variable["bounds"][0] <= value <= variable["bounds"][1]:
                    return False
                if (listed := _listed(variable)) and value not in listed:
                    return False
        return True


def _stated(mapping):
    return {key: value for key, value in mapping.items() if value}


class _Curves(list):
    def __call__(self, at):
        return _by_case([curve(at) for curve in self])


def _by_case(values):
    if isinstance(values[0], Curve):
        return _Curves(values)
    return np.array(values[0]) if len(values) == 1 else np.array(values).reshape(len(values), -1)


def _listed(variable):
    """All values of a discrete variable."""
    if step := variable.get("step", variable.get("type") == "integer"):
        low, high = variable["bounds"]
        return [round(low + step * count, 9) for count in range(int((high - low) / step + 1e-9) + 1)]
    return variable.get("values") or variable.get("choices")


def _any_value(variable, rng):
    listed = _listed(variable)
    return rng.choice(listed) if listed else round(rng.uniform(*variable["bounds"]), 2)


def _scattered(value, scatter, rng):
    if not scatter:
        return value
    if isinstance(value, list):
        return [_scattered(element, scatter, rng) for element in value]
    ((shape, size),) = scatter.items()
    size = value * float(size[:-1]) / 100 if isinstance(size, str) else size
    if shape == "triangular":
        return value + rng.triangular(-size, size)
    return value + size * {"normal": rng.gauss(0, 1), "uniform": rng.uniform(-1, 1)}[shape]


def _mean(distribution):
    match distribution:
        case (
            {"weibull": {"mean": mean}} | {"gumbel": {"mean": mean}} | {"normal": [mean, _]} | {"lognormal": [mean, _]}
        ):
            return mean  # any cuts are symmetric
        case {"scipy": "beta", "a": a, "b": b, "loc": loc, "scale": scale}:
            return loc + scale * a / (a + b)
        case {"choices": chances}:
            return max(chances, key=chances.get)
    (numbers,) = distribution.values()
    return sum(numbers) / len(numbers)


def _drawn(distribution, rng):
    match distribution:
        case {"between": [low, high], **whole}:
            return next(value for value in iter(lambda: _drawn(whole, rng), None) if low <= value <= high)
        case {"weibull": {"mean": mean, "deviation": deviation}}:
            shape = (deviation / mean) ** -1.086  # Justus's rule, which gives the deviation within 0.3% here
            return rng.weibullvariate(mean / math.gamma(1 + 1 / shape), shape)
        case {"gumbel": {"mean": mean, "deviation": deviation}}:
            return mean - deviation * math.sqrt(6) / math.pi * (np.euler_gamma + math.log(rng.expovariate(1)))
        case {"triangular": [least, likeliest, greatest]}:
            return rng.triangular(least, greatest, likeliest)
        case {"scipy": "beta", "a": a, "b": b, "loc": loc, "scale": scale}:
            return loc + scale * rng.betavariate(a, b)
        case {"choices": chances}:
            return rng.choices(list(chances), list(chances.values()))[0]
    ((shape, (first, second)),) = distribution.items()
    if shape == "lognormal":
        variance = math.log(1 + (second / first) ** 2)
        return first * math.exp(rng.gauss(-variance / 2, math.sqrt(variance)))
    return {"normal": rng.gauss, "uniform": rng.uniform}[shape](first, second)
