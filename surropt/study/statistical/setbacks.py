"""Says why a recommended design is far worse than one that was recommended before, or that the search has tried."""

from __future__ import annotations

from typing import Any

import numpy as np

from surropt.core.errors import shorten
from surropt.core.formulas.vectors import elements
from surropt.core.numbers import format_value
from surropt.uncertainty.locality import BuildModels
from surropt.uncertainty.recommendation import Recommendation, is_far_behind

_DIGITS = 4


def setbacks(
    models: BuildModels, found: Recommendation, passed_over: list[Recommendation], earlier: dict[str, Any] | None
) -> tuple[dict[str, Any] | None, list[str]]:
    """The best design that has been recommended so far, which was `earlier` until this one, and the warnings."""
    space, (goal,) = models.problem.space, models.problem.objectives
    if earlier and (earlier["goal"] != [goal.name, goal.sign] or earlier["design"].keys() != set(space.names)):
        earlier = None
    if not found.is_feasible:
        return earlier, []
    now = {"goal": [goal.name, goal.sign], "design": space.decode(found.design[None])[0], "value": _value(found)}

    def behind(value: float) -> bool:
        return is_far_behind(goal.sign * _value(found), goal.sign * value)

    if earlier and behind(earlier["value"]):
        x = space.encode([earlier["design"]])
        why = "The variables' ranges and limits rule it out"
        if ((x >= 0) & (x <= 1)).all() and space.allowed(x)[0]:
            why = _fault(Recommendation.at(models.near(x[0])[0], x[0], np.random.default_rng(0)), found)
        return earlier, [_sentence(now, "an earlier recommendation", earlier["design"], earlier["value"], why)]
    best = earlier if earlier and goal.sign * earlier["value"] < goal.sign * _value(found) else now
    for other in sorted(passed_over, key=lambda one: one.objective):
        if other.is_feasible and behind(_value(other)):
            design = space.decode(other.design[None])[0]
            return best, [_sentence(now, "another design", design, _value(other), _fault(other, found))]
    return best, []


def _value(one: Recommendation) -> float:
    return float(np.ravel(one.outcomes.values[one.propagation.problem.objectives[0].name])[0])


def _fault(other: Recommendation, found: Recommendation) -> str:
    """What the runs say against the other design."""
    problem = other.propagation.problem
    if not other.is_safe:
        chances = {
            limit.text: np.mean(
                np.atleast_2d(limit.excess(elements(limit.quantity(other.outcomes.values)))) > 0, 0
            ).max()
            for limit in problem.constraints
        }
        text = max(chances, key=lambda text: chances[text])
        return f"By the present runs, the chance that it breaks `{text}` is {chances[text]:.0%}"
    if not is_far_behind(found.objective, other.objective):
        value = format_value(problem.objectives[0].sign * other.objective, _DIGITS)
        return f"By the present runs, its value may be {value}"
    return "It may still be the better one, but the search has left it. Check it with more runs"


def _sentence(now: dict[str, Any], subject: str, design: dict[str, Any], value: float, why: str) -> str:
    place = shorten(", ".join(f"{name} = {format_value(own, _DIGITS)}" for name, own in design.items()), 200)
    return (
        f"design E1 has {now['goal'][0]} = {format_value(now['value'], _DIGITS)}, where {subject} had "
        f"{format_value(value, _DIGITS)} ({place}). {why}"
    )
