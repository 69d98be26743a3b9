"""What a study may have. Each feature is drawn on its own, in this order, and adds itself to the study.

Features do not avoid each other: a pair that surropt cannot serve must be refused by `check`.
"""

import random

import numpy as np

from benchmarks.truth.solver import FAILURES
from benchmarks.truth.study import Formula, Study

FEATURES = {}
SHAPES = [  # each has the mean 4
    {"weibull": {"mean": 4, "deviation": 0.4}},
    {"gumbel": {"mean": 4, "deviation": 0.4}},
    {"triangular": [3, 3.5, 5.5]},
    {"normal": [4, 0.4], "between": [3.5, 4.5]},
    {"scipy": "beta", "a": 2, "b": 4, "loc": 3, "scale": 3},
    {"choices": {3.5: 0.2, 4.0: 0.6, 4.5: 0.2}},
]


def _apart(study, topic):
    """Draws that leave the rest of a seed's study as it is."""
    return random.Random(f"{study.seed} {topic}")


def feature(share):
    def register(function):
        FEATURES[function.__name__] = (share, function)
        return function

    return register


def draw_study(seed, wanted=()):
    """A study and the names of its features. Each has its own random numbers, so a new one leaves the others alone."""
    study, names = Study(seed), []
    for name, (share, add) in FEATURES.items():
        rng = random.Random(f"{seed} {name}")
        if rng.random() < share or name in wanted:
            before = repr(study)
            add(study, rng)
            names += [name] * (repr(study) != before)
    return study, names


def limit(study, name, rng):
    """Limits a value to just above that of some design, so that designs fall on both sides of the limit."""
    design, formula = study.working_design(rng), study.derived.get(name)
    if formula and formula.statistic:
        value = formula.value(study.builds(design, rng))
    else:
        value = getattr(study.truth(design), name)
    study.limits[name] = round(float(np.max(value)) * 1.002 + 0.001, 4)


def over(builds, name):
    return np.array([getattr(build, name) for build in builds])


# Inputs


@feature(0.3)
def kinds(study, rng):
    name, variable = rng.choice(
        [
            ("ribs", {"type": "integer", "bounds": [1, 4]}),
            ("pitch", {"bounds": [0.1, 0.75], "step": 0.1}),
            ("rate", {"bounds": [0.1, 10], "scale": "log"}),
            ("metal", {"choices": ["steel", "alu"]}),
            ("pinned", {"bounds": [2, 2]}),
            ("plies", {"choices": ["glass", "carbon"], "size": 2}),
        ]
    )
    study.variables[name] = variable


@feature(0.2)
def listed_values(study, rng):
    study.variables["gauge"] = {"values": [3, 4, 5]}


@feature(0.2)
def catalogue(study, rng):
    study.catalogue = {"soft": 1.5, "half": 2, "hard": 4.25}
    study.variables["temper"] = {"choices": list(study.catalogue)}


@feature(0.2)
def when(study, rng):
    if rng.random() < 0.5:
        study.variables["metal"] = {"choices": ["steel", "alu"]}
        text, study.active["fins"] = "metal == 'alu'", lambda design: design["metal"] == "alu"
    else:
        text, study.active["fins"] = "width > 1.4", lambda design: design["width"] > 1.4
    study.variables["fins"] = {"bounds": [1, 3], "when": text}


@feature(0.3)
def array(study, rng):
    study.variables["area"] = {"bounds": [1, 4], "size": rng.choice([2, 2, 3])}


@feature(0.25)
def baseline(study, rng):
    for name, value in study.design(rng).items():
        if name not in study.active:
            study.variables[name]["baseline"] = value[0] if isinstance(value, list) else value


@feature(0.4)
def constant(study, rng):
    study.constants["gravity"] = rng.choice([2, 9.81])


@feature(0.25)
def list_constant(study, rng):
    study.constants["lengths"] = [1.5, 2.5, 4.0][: rng.choice([2, 3])]
    if rng.random() < 0.6:
        study.tables.add("lengths")


@feature(0.3)
def scatter(study, rng):
    for name in sorted({"width", "gauge", "area", "fins"} & set(study.variables)):
        if name == "gauge" or rng.random() < 0.7:
            study.variables[name]["scatter"] = rng.choice([{"normal": 0.01}, {"normal": "1%"}, {"uniform": 0.02}])
            if _apart(study, name).random() < 0.3:
                study.variables[name]["scatter"] = {"triangular": _apart(study, name).choice([0.02, "2%"])}


@feature(0.3)
def uncertain(study, rng):
    study.uncertain["wind"] = rng.choice([{"normal": [4, 0.4]}, {"lognormal": [4, 0.4]}, {"uniform": [3, 5]}])
    if _apart(study, "wind").random() < 0.5:
        study.uncertain["wind"] = _apart(study, "shape").choice(SHAPES)


@feature(0.3)
def formats(study, rng):
    for name in sorted({"width", "area", "wind"} & {*study.variables, *study.uncertain}):
        study.formats[name] = rng.choice([":.1f", ":.1f", ":.3f", ":.4e", ":8"])


@feature(0.2)
def template(study, rng):
    study.template = True


# Ways to run


@feature(0.3)
def cases(study, rng):
    study.cases = {"cruise": {"load": 1}, "climb": {"load": 6}}
    if rng.random() < 0.3:
        for number, own in enumerate(study.cases.values()):
            own["torques"] = [1.0, 2.0 + number]
    study.derived["heaviest"] = Formula("max(mass)", lambda v: v.mass.max())
    study.objectives = {"heaviest": "minimize"}


@feature(0.2)
def fidelities(study, rng):
    study.levels = {"coarse": {"mesh": 2}, "fine": {"mesh": 0.5}}
    study.budget += 3


@feature(0.25)
def overriding(study, rng):
    """A case or a level sets a constant that is also set further out."""
    outer = [name for name in ("gravity", "mesh") if name in study.fixed(None, study.top)]
    if outer and (inner := study.cases or study.levels):
        rng.choice(list(inner.values()))[rng.choice(outer)] = 3


@feature(0.25)
def failures(study, rng):
    study.solver.failure = rng.choice([kind for kind in FAILURES if kind])
    if study.solver.failure == "sentinel":
        study.keys["evaluation"]["valid"] = ["mass > 0"]


@feature(0.3)
def workers(study, rng):
    study.keys["evaluation"]["workers"] = rng.choice([2, 3])


# Outputs and formulas


@feature(0.2)
def vector(study, rng):
    study.outputs["modes"] = {"pick": "all"}
    if rng.random() < 0.5:
        limit(study, "modes", rng)


@feature(0.25)
def curve(study, rng):
    study.outputs["bode"] = {"file": "bode.csv", "column": "bode", "along": "hertz"}
    if at := rng.choice([None, 50, 5000]):  # the curves of wide designs begin above 50
        study.derived["probe"] = Formula(f"bode({at})", lambda v: v.bode(at))
        limit(study, "probe", rng)


@feature(0.7)
def stress_limit(study, rng):
    limit(study, "stress", rng)


@feature(0.4)
def array_formula(study, rng):
    if "area" in study.variables:
        name, study.derived[name] = rng.choice(
            [
                ("volume", Formula("sum(area) * width", lambda v: v.area.sum() * v.width)),
                ("pressure", Formula("stress / area", lambda v: v.stress / v.area)),
            ]
        )
        limit(study, name, rng)


@feature(0.5)
def lookup(study, rng):
    if "gauge" in study.variables:
        study.derived["usage"] = Formula(
            "stress / (1 if gauge == 3 else 1.1 if gauge == 4 else 0.2)",
            lambda v: v.stress / {3: 1, 4: 1.1}.get(round(v.nominal.gauge), 0.2),
        )
        limit(study, "usage", rng)


@feature(0.7)
def catalogue_formula(study, rng):
    if study.catalogue:
        study.derived["wear"] = Formula("stress / temper.hardness", lambda v: v.stress / getattr(v, "temper.hardness"))
        limit(study, "wear", rng)


@feature(0.4)
def plain_spelling(study, rng):
    """Spells out the formulas that could be misread, so that no warning excuses their values."""
    if "usage" in study.derived:
        study.derived["usage"].text = study.derived["usage"].text.replace("gauge", "nominal(gauge)")
    unpair(study)


@feature(1)
def unequal_lengths(study, rng):
    """Only a run shows that an array and the cases cannot pair up, so `check` could not refuse that."""
    if study.variables.get("area", {}).get("size") != len(study.cases):
        unpair(study)


def unpair(study):
    if study.cases and "pressure" in study.derived:
        study.derived["pressure"].text = "stress / in_each_case(area)"


@feature(0.12)
def reduction(study, rng):
    def over_builds(builds):
        return over(builds, "stress").mean() + 3 * over(builds, "stress").std()

    study.derived["upper"] = Formula(
        "mean(stress) + 3 * std(stress)",
        lambda v: v.stress.mean() + 3 * v.stress.std(),
        other_reading=None if study.cases else over_builds,
    )
    limit(study, "upper", rng)


@feature(0.15)
def front(study, rng):
    text = "max(stress)" if study.cases else "stress"
    study.derived["reserve"] = Formula(f"500 - {text}", lambda v: 500 - v.stress.max())
    study.objectives["reserve"] = "maximize"


@feature(0.2)
def statistics(study, rng):
    if not study.random_inputs:
        return
    typical = round(float(study.truth(study.working_design(rng)).stress.max()), 1)
    text, value = rng.choice(
        [
            ("expected(stress)", lambda builds: over(builds, "stress").mean(axis=0)),
            ("quantile(stress, 0.9)", lambda builds: np.quantile(over(builds, "stress"), 0.9, axis=0)),
            (f"probability(stress > {typical})", lambda builds: (over(builds, "stress") > typical).mean(axis=0)),
        ]
    )
    study.derived["risk"] = Formula(text, value, statistic=True)
    if "modes" in study.outputs:
        study.derived["usual"] = Formula("expected(modes)", lambda b: over(b, "modes").mean(axis=0), statistic=True)
    if "bode" in study.outputs:
        study.derived["typical"] = Formula("expected(bode)", lambda builds: None, statistic=True)
    if rng.random() < 0.7:  # a recommendation takes many seconds
        study.objectives, study.limits = {}, {}
    else:
        limit(study, "risk", rng)
    study.budget += 3


# Methods


@feature(0.85)
def sampler(study, rng):
    """Most of the budget goes to the first design, since it costs no thinking."""
    method = rng.choice(["lhs", "sobol", "halton", "random"])
    study.keys["sampling"] |= {"method": method, "points": study.budget - rng.choice([0, 0, 1])}


@feature(0.08)
def classical_design(study, rng):
    study.keys["sampling"] = {
        "method": rng.choice(["ccd", "box_behnken", "plackett_burman", "fractional", "factorial"])
    }


@feature(0.1)
def given_designs(study, rng):
    study.keys["sampling"]["designs"] = [study.design(rng)]


@feature(0.15)
def whole_grid(study, rng):
    """A grid that is larger than the default budget, and no budget."""
    if len(study.variables) == 1 and not (study.levels or study.statistical or study.formats):
        study.keys["sampling"], study.budget = {"method": "factorial", "levels": 33}, None
        study.asked_for = 33


@feature(0.3)
def surrogate(study, rng):
    study.keys["surrogate"] = rng.choice(["kriging", "polynomial", "polynomial", "rbf", "cokriging"])


@feature(0.12)
def infill(study, rng):
    study.keys["infill"] = rng.choice(["ei", "qei", "mpmo", "pareto_set"])


@feature(0.15)
def stopping_rule(study, rng):
    rules = {"stall": 3, "max_cost": 30, "max_time": "1h", "relative_change": 0.01, "prediction_error": 0.01}
    if study.objectives:
        name = next(iter(study.objectives))
        rules["target"] = {name: round(float(np.max(getattr(study.truth(study.working_design(rng)), name))), 4)}
    if study.budget:
        study.keys["convergence"] = dict([rng.choice(list(rules.items()))])
