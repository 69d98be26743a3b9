"""The designs that a salvage has found, each with the attempts that were made at it."""

from __future__ import annotations

from dataclasses import dataclass, field

from surropt.core.variables import Design
from surropt.store.journal import Event
from surropt.study.salvage.attempts import Attempt


@dataclass(eq=False)
class Part:
    """The attempts at one load case of a design, under the name that the case has now. Told results have none."""

    case: str
    attempts: list[Attempt] = field(default_factory=list)
    chosen: Attempt | None = None
    is_excluded: bool = False
    is_requested: bool = False


@dataclass(eq=False)
class Candidate:
    """One design under one old id, which becomes a run. `place` is the index of the first event that names it."""

    old_id: int
    design: Design
    fidelity: str | None
    origin: str
    place: float
    created: Event = field(default_factory=dict)
    attempts: list[Attempt] = field(default_factory=list)
    parts: dict[str, Part] = field(default_factory=dict)
    around: str | None = None
    new_id: int = 0

    @property
    def is_excluded(self) -> bool:
        """`retry` lifts an exclusion, but leaves no mark on the load cases that it does not repeat."""
        return bool(self.parts) and all(part.is_excluded for part in self.parts.values())

    @property
    def chosen(self) -> list[Attempt]:
        return [part.chosen for part in self.parts.values() if part.chosen]
