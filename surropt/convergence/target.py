"""Stopping at a result that is good enough."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field, StrictFloat, ValidationError, ValidatorFunctionWrapHandler, field_validator, model_validator

from surropt.convergence.base import Progress, need_objective
from surropt.convergence.estimates import TESTING_RUNS, spanning
from surropt.core.arrays import Array, Mask
from surropt.core.errors import did_you_mean
from surropt.core.methods.options import Method
from surropt.core.numbers import format_value
from surropt.core.problem import Problem


class Target(Method):
    """Ends the study when a feasible run, or with statistics the recommended design, is good enough."""

    value: StrictFloat | Annotated[dict[str, StrictFloat], Field(min_length=1)] = Field(
        description="The value to reach, or a mapping from objectives to values that one run must all reach."
    )

    @model_validator(mode="before")
    @classmethod
    def _accept_objectives_as_keys(cls, options: Any) -> Any:
        return {"value": options} if isinstance(options, Mapping) and set(options) != {"value"} else options

    @field_validator("value", mode="wrap")
    @classmethod
    def _complain_once(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError("a target is a finite number, or a mapping from objectives to finite numbers") from None

    def check(self, problem: Problem) -> None:
        need_objective(problem)
        names = [objective.name for objective in problem.objectives]
        if not isinstance(self.value, dict) and len(names) > 1:
            example = f"{{{names[0]}: {format_value(self.value)}}}"
            raise ValueError(f"there are several objectives, so the target must name its own, as in {example}")
        for name in self._by_name(problem):
            if name not in names:
                hint = did_you_mean(name, names) or f"; choose {', '.join(names)}"
                raise ValueError(f"'{name}' is not an objective{hint}")

    def reason(self, progress: Progress) -> str | None:
        problem = progress.problem
        if progress.estimates is None:
            reached = self._reached(problem, progress.objectives[progress.feasible])
            return reached and f"target: a feasible run reached {reached}"
        span = spanning(progress.estimates, TESTING_RUNS)
        if not span or not all(self._met(problem, answer.cautious).any() for answer in span):
            return None
        reached = self._reached(problem, span[-1].values[self._met(problem, span[-1].cautious)])
        return f"target: a recommended design is estimated at {reached}, and its whole 95% interval meets the target"

    def _met(self, problem: Problem, objectives: Array) -> Mask:
        targets = self._by_name(problem)
        limits = [goal.sign * targets[goal.name] if goal.name in targets else np.inf for goal in problem.objectives]
        return np.asarray(((objectives <= limits) | np.isinf(limits)).all(axis=1))

    def _reached(self, problem: Problem, objectives: Array) -> str | None:
        """The first row that meets the target, in words."""
        if not len(rows := objectives[self._met(problem, objectives)]):
            return None
        named = [(j, goal) for j, goal in enumerate(problem.objectives) if goal.name in self._by_name(problem)]
        return ", ".join(f"{goal.name} = {format_value(goal.sign * float(rows[0, j]))}" for j, goal in named)

    def _by_name(self, problem: Problem) -> dict[str, float]:
        return self.value if isinstance(self.value, dict) else {problem.objectives[0].name: self.value}
