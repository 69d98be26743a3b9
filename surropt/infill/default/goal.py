"""What the goals have in common whose answer is made of runs: an optimum and a front."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

import numpy as np

from surropt.core.arrays import Array, Mask
from surropt.core.region import is_fresh
from surropt.infill.loop import Option, cheap_options
from surropt.modelling.responses import Models, Responses

Kind = Literal["local", "global"]


class Step(NamedTuple):
    """A design, the models that chose it, and its kind if the goal is to hear how it came out."""

    x: Array | None
    responses: Responses
    kind: Kind | None = None


class RunGoal(ABC):
    """Its steps go by `Models.state`, in which a design of a cheap level stands as an estimate.

    Only a run at the top level can be the answer. So each step competes with running the best of those designs there.
    `patience` is how many times more such a run must promise for its cost.
    """

    patience = 1.0

    def __init__(self, models: Models) -> None:
        self._models, self._state, self.emulators = models, models.state, models.emulators
        self._running = self._state.pending
        self._at_top = np.vstack([models.observed.known, models.observed.pending])

    @abstractmethod
    def step(self) -> Step:
        """The next design, or none if no fresh one was found."""

    @abstractmethod
    def log_gain(self, responses: Responses, over: Mask, x: Array, mean: Array, std: Array) -> Array:
        """What designs with these predictions are expected to add to the runs `over`."""

    def started(self, step: Step) -> None:  # noqa: B027
        """Notes in the study's memory that the step's design will be run."""

    def options(self) -> list[Option]:
        point, responses, _ = self._step = self.step()
        designs = self._state.x[:0] if point is None else point[None]
        cheap = [] if point is None else cheap_options(responses, point)
        if not self.emulators.levels:
            return [*map(Option, designs), *cheap]
        mean, std = responses.predict(designs)
        promise = self.log_gain(responses, np.ones(len(self._state.x), bool), designs, mean, std)
        cheap = [Option(one.x, one.level, one.worth + promise[0] + math.log(self.patience)) for one in cheap]
        estimated = is_fresh(self._state.x, self._at_top)
        allowed = estimated & self._state.space.allowed(self._state.x)
        x, mean = np.vstack([designs, self._state.x[allowed]]), np.vstack([mean, responses.estimates[allowed]])
        if not len(x):
            return []
        worths = self.log_gain(responses, ~estimated, x, mean, responses.doubt_of_links(x))
        return [Option(x[worths.argmax()], None, worths.max()), *cheap]

    def take(self, option: Option) -> None:
        if option.level is None:
            self._at_top = np.vstack([self._at_top, option.x])
        if option.level is None or option.level in self.emulators.levels:  # else its result will not be among the runs
            self._running = np.vstack([self._running, option.x])
            if self._step.x is not None and np.array_equal(option.x, self._step.x):
                self.started(self._step)

    def _never_came(self, point: Array) -> bool:
        """Whether a step has left no trace, since only a cheap level failed at it or that level was dropped."""
        return bool(self._state.cheaper) and is_fresh(point, np.vstack([self._state.x, self._state.failed]))[0]
