"""A plain study proposes the designs that the release proposed.

A search is chaotic, and processors round differently. So each sample starts from recorded designs, and holds only the
next few proposals: those which stayed within 1e-6 when the outputs were disturbed by 1e-13 and by 1e-12, and within
1e-5 with the linear algebra routines of two older processors.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from benchmarks.harness.simulated import simulate
from surropt.core.formulas.vectors import Vector

FROZEN = Path(__file__).parents[1] / "frozen/proposals-1.json"
TIMES = np.linspace(0, 1, 30)
MEASURED = "t,y\n" + "".join(f"{t},{0.6 * np.exp(-1.2 * t) + 0.3 * t * t}\n" for t in TIMES)
NOISE = 0.02 * np.sin(np.arange(100.0) ** 2)  # by the number of the run


def plain(count, budget, workers=1, more_variables=(), **sections):
    variables = {f"x{i}": {"bounds": [0.1, 1]} for i in range(count)} | dict(more_variables)
    study = {"variables": variables, "objectives": {"f": "minimize"}, "convergence": {"max_evaluations": budget}}
    return study | sections, workers


def bowl(x, centre):
    return ((x - centre) ** 2).sum()


# Each solver takes the real variables, and the whole design with the number of its run.
STUDIES = {
    "wavy": (*plain(3, 25), lambda x, _: {"f": np.sin(7 * x).sum() + x @ x}),
    "constrained": (
        *plain(4, 22, workers=3, constraints=["g <= 2", "h / 2 >= 0.3", "x0 + x1 <= 1.7"]),
        lambda x, _: {"f": x.sum(), "g": (0.3 / x).sum(), "h": x[0] + x[1] ** 2},
    ),
    "kink": (
        *plain(3, 18, derived={"f": "max(a, b)"}),
        lambda x, _: {"a": bowl(x, 0.2), "b": np.expm1(bowl(x, 0.8))},
    ),
    "crash": (
        *plain(2, 20, objectives={"f": "maximize"}),
        lambda x, _: {"f": np.nan if x[0] > 0.7 else x[0] - (x[1] - 0.4) ** 2},
    ),
    "front": (
        *plain(3, 20, workers=2, objectives={"f": "minimize", "g": "minimize"}, constraints=["h <= 0.8"]),
        lambda x, _: {"f": bowl(x, 0.2), "g": np.sqrt(bowl(x, 0.8) + 0.1), "h": x[2] ** 2 + 0.3},
    ),
    "noisy": (*plain(2, 36), lambda x, design: {"f": bowl(x, 0.4) + NOISE[design["run"]]}),
    "vector": (
        *plain(3, 14, derived={"f": "x0 + x1 + x2"}, constraints=["s <= 2"]),
        lambda x, _: {"s": 1 / x + 0.2 * x[::-1]},
    ),
    "curve": (
        *plain(3, 14, constants={"m": {"file": "m.csv", "column": "y", "along": "t"}}, derived={"f": "rms(y - m)"}),
        lambda x, _: {"y": x[0] * np.exp(-3 * x[1] * TIMES) + x[2] * TIMES**2},
    ),
    "pass or fail": (*plain(2, 18, constraints=["ok >= 1"]), lambda x, _: {"f": x.sum(), "ok": x.prod() > 0.15}),
    "mixed": (
        *plain(2, 18, more_variables={"n": {"bounds": [1, 6], "type": "integer"}, "k": {"choices": ["a", "b"]}}),
        lambda x, design: {"f": bowl(x, 0.3) + (design["n"] - 2) ** 2 / 9 + (design["k"] == "a")},
    ),
}


def designs_after(name, given, count, studies=STUDIES):
    """The `count` designs that follow the `given` ones, which take the place of the opening. Each is a list."""
    study, workers, function = studies[name]
    calls = []

    def solver(design):
        calls.append(design)
        x = np.array([value for key, value in design.items() if key.startswith("x")])
        outputs = function(x, design | {"run": len(calls)})
        return {k: Vector(v, TIMES if k == "y" else None) if np.ndim(v) else float(v) for k, v in outputs.items()}

    def has_enough(_, ledger):
        if given and not ledger.history.runs:
            opening = [(dict(zip(study["variables"], row, strict=True)), "initial") for row in given]
            ledger.record({"event": "planned", "designs": opening})
        return len(ledger.history.runs) >= len(given) + count

    ledger = simulate(study, solver, workers, files={"m.csv": MEASURED}, until=has_enough).ledger
    return [list(run.design.values()) for run in ledger.history.runs.values()][len(given) :][:count]


@pytest.mark.parametrize("name", STUDIES)
def test_a_plain_study_proposes_what_the_release_did(name):
    samples = json.loads(FROZEN.read_text())[name]
    assert samples
    for sample in samples:
        proposed = designs_after(name, sample["given"], len(sample["next"]))
        assert proposed == [pytest.approx(design, abs=2e-4) for design in sample["next"]]
