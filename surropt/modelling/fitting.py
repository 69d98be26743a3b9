"""Fits emulators to a study's runs: each quantity by its own surrogate, on top of the cheaper level that helps most."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from surropt.core.arrays import Array, Indices
from surropt.core.methods.abilities import offers
from surropt.core.region import is_fresh, same_points
from surropt.modelling.blocks import Block, SurrogateBlock
from surropt.modelling.emulator import Emulator, Part, with_columns
from surropt.modelling.links import Judge, Link
from surropt.modelling.state import Response, SearchState
from surropt.surrogates.auto import AutoSurrogate
from surropt.surrogates.base import FitsJointly, JointPredictor, TrainingData, can_be_linked
from surropt.surrogates.selection.forms import FIRM, Priors
from surropt.surrogates.selection.selector import select
from surropt.surrogates.selection.transforms import PLAIN, Target
from surropt.surrogates.subset import informative_rows
from surropt.surrogates.vector_outputs import Reduction, VectorOutput
from surropt.surrogates.warps import Warp, log_warp

Quantity = Response | VectorOutput

MODEL_POINTS = 200  # runs in a model of the whole box; its cost grows as their cube
_NEAR_LIMIT = 0.5  # of a constraint's range over the runs; further from its limits, a rough model is enough
_FRONT_RESOLUTION = 0.03  # of an objective's upper quartile; a hypervolume hardly tells smaller values from 0
_LATEST = 3  # runs, which show where the search is working
_HELPS = math.log(1.6)  # a link must shrink a model's error by this factor, to be worth the runs at its level


@dataclass(frozen=True)
class Effort:
    """How the default surrogate is fitted.

    rounds: of the selector. Each tries a few more forms, and goes on from the study's memory.
    in_turns: only one settled kernel is refitted, which suits a search, whose next run mends any error.
    blended: each single number gets the blend of models that `surropt fit` makes.
    varied_only: variables that no run has varied are left out, so that they add no doubt.
    room: every transform can reach so many times the results' range beyond each of its ends.
    """

    priors: Priors = FIRM
    rounds: int = 1
    in_turns: bool = False
    blended: bool = False
    varied_only: bool = False
    room: float = 0.0


FOR_A_STEP = Effort(in_turns=True)
FOR_ONE_FIT = Effort(rounds=2)
FOR_PREDICTION = Effort(rounds=4, blended=True)


class Emulators:
    """Fits the emulators of one step. What they have in common is fitted once.

    x: the designs of which something is known. The state's own runs come first, and then those that only the cheaper
        `levels` in use have run.
    """

    def __init__(self, state: SearchState, quantities: Sequence[Quantity], effort: Effort) -> None:
        self.state, self.quantities, self._effort = state, quantities, effort
        self._separate: dict[str, SurrogateBlock] = {}
        self._joints: dict[int, JointPredictor] = {}
        self._below, self._links = self._best_links()
        self.x = state.x
        self.levels: tuple[int, ...] = ()
        if self._below:
            cheap_only = self._below.x[is_fresh(self._below.x, np.vstack([state.x, state.failed]))]
            self.x = np.vstack([state.x, cheap_only])
            self.levels = (*self._below.levels, len(self._below.state.cheaper))

    @cached_property
    def linkable(self) -> list[int]:
        """The places of the quantities that a cheaper level could help with."""
        if self._effort.blended:  # the blend has its own co-kriging
            return []
        return [place for place, quantity in enumerate(self.quantities) if can_be_linked(quantity.surrogate)]

    def fit(self, rows: Indices, memory_key: str) -> Emulator:
        """The default surrogate is fitted to these `rows` of `x`. One that the user chose sees all runs."""
        if not self._below:
            return self._fitted(self.state, self.quantities, rows, memory_key)
        distances = cdist(self._below.x, self.x[rows]).min(axis=1)
        below = self._below.fit(np.sort(np.argsort(distances, kind="stable")[: len(rows)]), memory_key)
        return self._corrections.resting_on(below, self._links)

    def values_at(self, x: Array) -> list[Array]:
        """Each quantity's elements, shape (p, k): as a run gave them, or else as its twin or the model implies."""
        tables = [np.full((len(x), _table(quantity).shape[1]), np.nan) for quantity in self.quantities]
        ours, runs = same_points(x, self.state.x)
        for table, quantity in zip(tables, self.quantities, strict=True):
            table[ours] = _table(quantity)[runs]
        if not any(np.isnan(table).any() for table in tables):
            return tables
        model = self._corrections if self._below else self._whole
        mean = model.mean(x)
        guesses = [part.elements(mean) for part in model.parts]
        if self._below:
            for (place, link), cheap in zip(self._links.items(), self._below.values_at(x), strict=True):
                guesses[place] = link.applied(cheap, guesses[place])
        return [np.where(np.isnan(table), guess, table) for table, guess in zip(tables, guesses, strict=True)]

    def _best_links(self) -> tuple[Emulators | None, dict[int, Link]]:
        """The cheaper level that helps most, if one helps with most of the quantities, and the links to it."""
        state, best, most = self.state, None, 0.0
        for level, cheap in enumerate(state.cheaper):
            if _crashes_at(cheap, state.x[-_LATEST:]):
                continue
            ours, theirs = same_points(state.x, cheap.x)
            judge, links, gains = Judge(state.x[ours], state.space.categories), {}, []
            for place in self.linkable:
                quantity, twin = self.quantities[place], self._counterpart(self.quantities[place], cheap)
                is_default = isinstance(quantity.surrogate, AutoSurrogate)  # a stated noise is not in logs
                if judged := judge.best(_table(quantity)[ours], _table(twin)[theirs], may_take_logs=is_default):
                    gains.append(judged[1])
                    if judged[1] > _HELPS:
                        links[place] = judged[0], twin
            if 2 * len(links) > len(gains) and np.median(gains) > most:
                best, most = (level, links), np.median(gains)
        if best is None:
            return None, {}
        level, links = best
        memory = state.memory.setdefault(f"level {level}", {})
        cheap = dataclasses.replace(state.cheaper[level], cheaper=state.cheaper[:level], memory=memory, rng=state.rng)
        below = Emulators(cheap, [twin for _, twin in links.values()], self._effort)
        return below, {place: link for place, (link, _) in links.items()}

    def _counterpart(self, quantity: Quantity, level: SearchState) -> Quantity:
        if isinstance(quantity, Response):
            return self.state.counterpart(quantity, level)
        lacking = dataclasses.replace(quantity, values=np.full((len(level.x), quantity.values.shape[1]), np.nan))
        return next((other.like(quantity) for other in level.vectors if other.name == quantity.name), lacking)

    @cached_property
    def _whole(self) -> Emulator:
        return self.fit(informative_rows(self.x, None, MODEL_POINTS), "models of twins")

    @cached_property
    def _corrections(self) -> Emulator:
        """The model of what the links leave, and of the quantities that have no link.

        It changes only with this level's runs. Otherwise the estimates of cheap runs would drift, and pass for gains.
        """
        assert self._below is not None
        state, quantities = self.state, list(self.quantities)
        for (place, link), cheap in zip(self._links.items(), self._below.values_at(state.x), strict=True):
            quantity = quantities[place]
            name, left = f"correction of {quantity.name}", link.correction(_table(quantity), cheap)
            if isinstance(quantity, Response):
                quantities[place] = Response(name, left[:, 0], quantity.surrogate)
            else:
                quantities[place] = dataclasses.replace(quantity, name=name, values=left)
        kept = state.memory.setdefault("corrections", {})
        if kept.get("runs") != len(state.x):
            kept.update(runs=len(state.x), before=kept.get("after", {}))
        kept["after"] = copy.deepcopy(kept["before"])
        state = dataclasses.replace(state, memory=kept["after"], rng=np.random.default_rng(len(state.x)))
        return self._fitted(state, quantities, informative_rows(state.x, None, MODEL_POINTS), "models")

    def _fitted(self, state: SearchState, quantities: Sequence[Quantity], rows: Indices, memory_key: str) -> Emulator:
        """Columns are numbered so: the shared ones of single numbers, those of vectors, and then the separate ones."""
        for vector in (q for q in quantities if isinstance(q, VectorOutput) and self._is_shared(q)):
            whole = np.flatnonzero(np.isfinite(vector.values).all(axis=1))
            rows = both if len(both := np.intersect1d(rows, whole)) >= 2 else whole[-len(rows) :]
        shared = [j for j, q in enumerate(quantities) if self._is_shared(q) and np.isfinite(q.values[rows]).all()]
        targets: list[Target] = []
        layout: dict[int, tuple[Indices, Reduction | None]] = {}
        for place in sorted(shared, key=lambda j: isinstance(quantities[j], VectorOutput)):
            quantity = quantities[place]
            reduction = quantity.reduced(rows) if isinstance(quantity, VectorOutput) else None
            own = reduction.targets if reduction else [_target(quantity, rows, state)]
            layout[place] = len(targets) + np.arange(len(own)), reduction
            targets += [dataclasses.replace(one, linear=True) for one in own] if place in self._links else own
        blocks, warps = self._selected(state, targets, rows, state.memory.setdefault(memory_key, {}))

        joints = []
        for place in (j for j in range(len(quantities)) if j not in layout):
            reduction, own_blocks = self._separate_blocks(state, quantities[place])
            layout[place] = len(warps) + np.arange(len(own_blocks)), reduction
            blocks += [with_columns(block, layout[place][0][[k]]) for k, block in enumerate(own_blocks)]
            warps += [block.response_model.warp for block in own_blocks]
        for key, joint in self._joints.items():
            members = [j for j, q in enumerate(quantities) if self._is_joint(q) and id(q.surrogate) == key]
            joints.append((np.concatenate([layout[j][0] for j in members]), joint))
        parts = [Part(own, [warps[j] for j in own], reduction) for _, (own, reduction) in sorted(layout.items())]
        return Emulator(tuple(blocks), (len(state.cheaper),) * len(blocks), tuple(parts), len(warps), tuple(joints))

    def _is_shared(self, quantity: Quantity) -> bool:
        is_blended = self._effort.blended and isinstance(quantity, Response)
        return isinstance(quantity.surrogate, AutoSurrogate) and not is_blended

    def _is_joint(self, quantity: Quantity) -> bool:
        return offers(quantity.surrogate, FitsJointly) and any(quantity is output for output in self.state.outputs)

    def _selected(
        self, state: SearchState, targets: list[Target], rows: Indices, memory: dict[str, Any]
    ) -> tuple[list[Block], list[Warp]]:
        if not targets:
            return [], []
        if not any(target.tuned for target in targets):
            targets = [dataclasses.replace(target, tuned=True) for target in targets]
        effort, space, x = self._effort, state.space, state.x[rows]
        if effort.room:
            targets = [_with_room(target, effort.room) for target in targets]
        varied = np.ptp(x, axis=0) > 0
        axes = varied if effort.varied_only and varied.any() else slice(None)
        for _ in range(effort.rounds):
            groups, warps = select(
                x[:, axes], targets, space.categories[axes], space.zeros[axes], memory, effort.priors, effort.in_turns
            )
        return [dataclasses.replace(group, axes=axes) for group in groups], warps

    def _separate_blocks(self, state: SearchState, quantity: Quantity) -> tuple[Reduction | None, list[SurrogateBlock]]:
        """A model of each of the quantity's columns by its own surrogate."""
        if isinstance(quantity, Response):
            return None, [self._block(state, quantity)]
        reduction = quantity.reduced(np.flatnonzero(np.isfinite(quantity.values).all(axis=1)))
        levels = [self._counterpart(quantity, level).values for level in state.cheaper]
        tables = [reduction.columns(values) for values in (quantity.values, *levels)]
        blocks = []
        for j, target in enumerate(reduction.targets):
            own, *cheaper = (table[:, j] for table in tables)
            blocks.append(self._block(state, Response(target.name, own, quantity.surrogate), cheaper))
        return reduction, blocks

    def _block(self, state: SearchState, response: Response, cheaper: Sequence[Array] = ()) -> SurrogateBlock:
        key = f"{response.name} {response.limits} {response.values.tobytes()!r}"
        if key not in self._separate:
            surrogate = response.surrogate
            if self._is_joint(response) and offers(surrogate, FitsJointly):
                members = [q for q in self.quantities if self._is_joint(q) and q.surrogate is surrogate]
                if id(surrogate) not in self._joints:
                    self._joints[id(surrogate)] = surrogate.fit_jointly([self._data(state, q) for q in members])
                known = np.isfinite(response.values)
                data = TrainingData(state.x[known], response.values[known], state.space.categories)
                model = self._joints[id(surrogate)].output([q is response for q in members].index(True))
            else:
                data = self._data(state, response, cheaper)
                model = surrogate.fit(data)
            self._separate[key] = SurrogateBlock.of(0, response, data, model)
        return self._separate[key]

    def _data(self, state: SearchState, response: Any, cheaper: Sequence[Array] = ()) -> TrainingData:
        data = state.training(response, cheaper)
        return dataclasses.replace(data, purpose="prediction") if self._effort.blended else data


def _crashes_at(level: SearchState, x: Array) -> bool:
    """Whether most of these designs are nearer to one of the level's crashes than to one of its results."""
    to_crash, to_run = (cdist(x, runs).min(axis=1, initial=np.inf) for runs in (level.failed, level.x))
    return 2 * int((to_crash < to_run).sum()) > len(x)


def _table(quantity: Quantity) -> Array:
    """Shape (runs, k)."""
    return quantity.values if quantity.values.ndim == 2 else quantity.values[:, None]


def _with_room(target: Target, room: float) -> Target:
    low, high = float(target.values.min()), float(target.values.max())
    return dataclasses.replace(target, limits=(*target.limits, low - room * (high - low), high + room * (high - low)))


def _target(response: Any, rows: Indices, state: SearchState) -> Target:
    values = response.values[rows]
    minimised = any(response is objective for objective in state.objectives)
    least_slack = min(values.min() - response.lower, response.upper - values.max())
    near = not response.limits or least_slack < _NEAR_LIMIT * np.ptp(values)
    target = Target(f"objective {response.name}" if minimised else response.name, values, minimised, response.limits)
    if minimised and len(state.objectives) > 1:  # a front needs the whole range, so the low end is not stretched
        floor = _FRONT_RESOLUTION * float(np.quantile(np.abs(values), 0.75))
        target = dataclasses.replace(target, warps={PLAIN: Warp()} | log_warp(values, floor))
    return dataclasses.replace(target, tuned=bool(near))
