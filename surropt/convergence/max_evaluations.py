"""The budget in solver runs."""

from __future__ import annotations

from pydantic import Field

from surropt.convergence.base import Progress
from surropt.core.methods.options import Method


class MaxEvaluations(Method):
    """Ends the study after a number of solver runs."""

    count: int = Field(gt=0, strict=True, description="How many runs to make, the first design and failures included.")

    def reason(self, progress: Progress) -> str | None:
        done = progress.evaluations
        if done < self.count:
            return None
        return f"max_evaluations: {done} {'run is' if done == 1 else 'runs are'} done"
