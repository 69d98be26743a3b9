"""The infill Protocol, and what a method returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from surropt.core.arrays import Array
from surropt.modelling.state import SearchState


@dataclass(frozen=True)
class Proposal:
    """A point, shape (dimension,), with more to say about it.

    level: its place in `SearchState.cheaper`, or None for the top fidelity.
    forecast: each objective's predicted mean and deviation, noise included. `status` compares them with the result.
    optimum: it is the model's optimum.
    """

    x: Array
    level: int | None = None
    forecast: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    optimum: bool = False


class Infill(Protocol):
    """Chooses the runs after the first design. It may also be `ChecksProblem`."""

    def propose(self, state: SearchState) -> Array | list[Proposal]:
        """One or more points to run next, as an array of shape (k, dimension) or as proposals.

        With fewer than `state.count` it is asked again; extra points wait their turn. The caller snaps
        each point, and replaces any that is already known or breaks an input constraint.
        """
