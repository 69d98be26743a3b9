"""The budget in wall-clock time."""

from __future__ import annotations

from pydantic import Field

from surropt.convergence.base import Progress
from surropt.core.methods.options import Duration, Method
from surropt.core.numbers import format_duration


class MaxTime(Method):
    """Ends the study once it has run for a given time."""

    duration: Duration = Field(description="Running time summed over all starts, such as 90s, 20m, 12h or 2d.")

    def reason(self, progress: Progress) -> str | None:
        if progress.seconds < self.duration:
            return None
        return f"max_time: the limit of {format_duration(self.duration)} is reached"
