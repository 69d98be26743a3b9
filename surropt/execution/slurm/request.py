"""The options given to sbatch, and what they mean for following a job."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass

_USUAL_LEAD = 60  # seconds, for a --signal that names none
_EARLY = 30  # the controller looks at time limits this often, and sends the signal early rather than late


@dataclass(frozen=True)
class Request:
    words: Sequence[str]

    @property
    def clusters(self) -> str:
        """Where a job may go: a name, a list with commas, or `all`. Empty for this machine's own cluster."""
        defaults = {os.environ.get("SBATCH_CLUSTERS", ""), os.environ.get("SLURM_CLUSTERS", "")} - {""}
        return self._value("--clusters", "--cluster", "-M") or ",".join(sorted(defaults))

    @property
    def warning_lead(self) -> int | None:
        """How many seconds before the time limit the solver may be signalled, if --signal asks for that."""
        signal = self._value("--signal") or os.environ.get("SBATCH_SIGNAL", "")
        flags, _, rest = signal.rpartition(":")
        if not signal or "B" in flags.upper():  # B: signals the batch script, and not the solver
            return None
        lead = rest.partition("@")[2]
        return (int(lead) if lead.isdigit() else _USUAL_LEAD) + _EARLY

    def _value(self, *names: str) -> str | None:
        """The last one given counts."""
        value = None
        for word, following in zip(self.words, [*self.words[1:], ""], strict=False):
            for name in names:
                joined = f"{name}=" if name.startswith("--") else name
                if word == name:
                    value = following
                elif word.startswith(joined):
                    value = word.removeprefix(joined)
        return value
