"""The budgets: in solver runs, in cost and in wall-clock time. They read no results."""

from __future__ import annotations

from pydantic import Field

from surropt.convergence.base import Progress
from surropt.core.methods.options import Duration, Method
from surropt.core.numbers import format_duration


class MaxEvaluations(Method):
    """Ends the study after a number of solver runs."""

    count: int = Field(gt=0, strict=True, description="How many runs to make, the first design and failures included.")

    def reason(self, progress: Progress) -> str | None:
        done = progress.evaluations
        if done < self.count:
            return None
        return f"max_evaluations: {done} {'run is' if done == 1 else 'runs are'} done"


class MaxCost(Method):
    """Ends the study when another run at the top fidelity would cost more than is left."""

    cost: float = Field(
        gt=0, strict=True, description="In the units of the fidelities' `cost`; without them a run is 1."
    )

    @property
    def limit(self) -> float:
        return self.cost * (1 + 1e-12)  # sums of tenths are not exact

    def reason(self, progress: Progress) -> str | None:
        if progress.cost + progress.problem.cost(None) <= self.limit:
            return None
        return f"max_cost: {progress.cost:g} of {self.cost:g} is spent"


class MaxTime(Method):
    """Ends the study once it has run for a given time."""

    duration: Duration = Field(description="Running time summed over all starts, such as 90s, 20m, 12h or 2d.")

    def reason(self, progress: Progress) -> str | None:
        if progress.seconds < self.duration:
            return None
        return f"max_time: the limit of {format_duration(self.duration)} is reached"


Budget = MaxEvaluations | MaxCost | MaxTime
