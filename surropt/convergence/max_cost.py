"""The budget in cost, for studies with several fidelities."""

from __future__ import annotations

from pydantic import Field

from surropt.convergence.base import Progress
from surropt.core.methods.options import Method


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
