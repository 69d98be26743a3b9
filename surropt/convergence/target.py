"""Stopping at a result that is good enough."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field, StrictFloat, ValidationError, ValidatorFunctionWrapHandler, field_validator, model_validator

from surropt.convergence.base import Progress
from surropt.core.errors import did_you_mean
from surropt.core.methods.options import Method
from surropt.core.numbers import format_value
from surropt.core.problem import Problem


class Target(Method):
    """Ends the study when a feasible run is good enough."""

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
        names = [objective.name for objective in problem.objectives]
        if not isinstance(self.value, dict) and len(names) > 1:
            example = f"{{{names[0]}: {format_value(self.value)}}}"
            raise ValueError(f"there are several objectives, so the target must name its own, as in {example}")
        for name in self._by_name(problem):
            if name not in names:
                hint = did_you_mean(name, names) or f"; choose {', '.join(names)}"
                raise ValueError(f"'{name}' is not an objective{hint}")

    def reason(self, progress: Progress) -> str | None:
        targets = self._by_name(progress.problem)
        named = [(j, goal) for j, goal in enumerate(progress.problem.objectives) if goal.name in targets]
        met = progress.feasible
        for j, goal in named:
            met = met & (progress.objectives[:, j] <= goal.sign * targets[goal.name])
        if not met.any():
            return None
        run = progress.objectives[np.argmax(met)]
        reached = ", ".join(f"{goal.name} = {format_value(goal.sign * float(run[j]))}" for j, goal in named)
        return f"target: a feasible run reached {reached}"

    def _by_name(self, problem: Problem) -> dict[str, float]:
        return self.value if isinstance(self.value, dict) else {problem.objectives[0].name: self.value}
