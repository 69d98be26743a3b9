"""The suites of search problems, by name."""

from __future__ import annotations

import importlib
from functools import cache

from benchmarks.problems.analytic import Problem

# Imported only when asked for, since some need torch.
SUITES = {
    "small": "analytic.suite",
    "more": "more_analytic.suite",
    "engineering": "engineering.suite",
    "calibration": "calibration.suite",
    "hard-curves": "calibration.hard",
    "tuning": "design.tuning",
    "held-out": "design.held_out",
}


@cache
def load(suite: str) -> dict[str, Problem]:
    module, function = SUITES[suite].split(".")
    return {p.name: p for p in getattr(importlib.import_module(f"benchmarks.problems.{module}"), function)()}


def select(suites: list[str], only: list[str] | None) -> list[tuple[str, Problem]]:
    """Each problem beside its suite's name: all of them, or those named in `only`."""
    found = [(suite, p) for suite in suites for p in load(suite).values()]
    if unknown := set(only or ()) - {p.name for _, p in found}:
        raise SystemExit(f"no problem called {', '.join(sorted(unknown))} in {', '.join(suites)}")
    return [(suite, p) for suite, p in found if not only or p.name in only]
