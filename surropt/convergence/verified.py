"""Park's stopping rules. Both judge runs at the model's optimum. A study that uses either rule adds such runs.

With statistics no run can verify an optimum, so a later estimate takes its place.
"""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from pydantic import Field

from surropt.convergence.base import Progress, need_objective
from surropt.convergence.estimates import tested
from surropt.convergence.plateau import giving_up, is_first_level, on_plateau
from surropt.core.arrays import Array
from surropt.core.methods.options import Method
from surropt.core.problem import Problem


class _VerifiedRule(Method):
    verifies: ClassVar[bool] = True

    tolerance: float = Field(gt=0, strict=True, description="The largest difference that counts as none.")
    times: int = Field(default=1, ge=1, description="How many verified optima in a row must meet it.")
    absolute: bool = Field(default=False, description="Take the tolerance in the objective's units, for optima near 0.")

    def check(self, problem: Problem) -> None:
        need_objective(problem)
        if len(problem.objectives) > 1:
            raise ValueError("this rule follows one optimum; with several objectives use 'stall'")

    def _fell_on_plateau(self, progress: Progress) -> bool:
        """Whether the latest verified run missed a better result that is known, and tied with the first design."""
        if not len(progress.verified) or progress.estimates is not None:
            return False
        actual = progress.problem.objectives[0].sign * progress.verified[-1, 1]
        return is_first_level(progress, actual) and bool((progress.objectives[progress.feasible, 0] < actual).any())

    def _agree(self, values: Array, references: Array) -> bool:
        """Whether each of the last `times` values is within the tolerance of its reference."""
        if len(values) < self.times:
            return False
        values, references = values[-self.times :], references[-self.times :]
        allowed = self.tolerance if self.absolute else self.tolerance * np.abs(references)
        return bool((np.abs(values - references) <= allowed).all())


class PredictionError(_VerifiedRule):
    """Ends the study when a run at the model's optimum comes out as predicted."""

    def reason(self, progress: Progress) -> str | None:
        if on_plateau(progress):
            return giving_up("prediction_error", progress)
        predicted, actual = progress.verified.T
        if self._fell_on_plateau(progress) or not self._agree(predicted, actual):
            return None
        earlier, later = f"{predicted[-1]:.7g}", f"{actual[-1]:.7g}"
        if progress.estimates is None:
            return f"prediction_error: the optimum was predicted as {earlier} and came out as {later}"
        # Two vague estimates may agree by chance.
        ends = np.array([[one.hopeful, one.cautious, one.values] for _, one in tested(progress.estimates)])[..., 0, 0]
        if not (self._agree(ends[:, 0], ends[:, 2]) and self._agree(ends[:, 1], ends[:, 2])):
            return None
        return (
            f"prediction_error: the optimum was estimated as {earlier} and after more runs as {later}, "
            "with a 95% interval within the tolerance"
        )


class RelativeChange(_VerifiedRule):
    """Ends the study when runs at the model's optimum stop changing from step to step."""

    def reason(self, progress: Progress) -> str | None:
        if on_plateau(progress):
            return giving_up("relative_change", progress)
        actual = progress.verified[:, 1]
        if self._fell_on_plateau(progress) or not self._agree(actual[1:], actual[:-1]):
            return None
        what = "the optimum" if progress.estimates is None else "the estimate of the optimum"
        return f"relative_change: {what} went from {actual[-2]:.7g} to {actual[-1]:.7g}"
