"""Fits the Gaussian models behind a posterior. A block is one model of one or more columns.

A column is a transformed response, an output that a formula needs, or a component of a vector output.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.infill.base import Response, SearchState
from surropt.infill.models.modelling import Modeller
from surropt.infill.models.response_model import ResponseModel
from surropt.surrogates.auto import AutoSurrogate
from surropt.surrogates.engine.shared import Slopes
from surropt.surrogates.selection.selector import select
from surropt.surrogates.selection.transforms import PLAIN, Target
from surropt.surrogates.vector_outputs import Part, VectorOutput
from surropt.surrogates.warps import Warp, log_warp

_DIFFERENCE = 1e-5  # the step of the central differences, in the unit cube
_NEAR_LIMIT = 0.5  # of a constraint's range over the runs; further from its limits, a rough model is enough
_FRONT_RESOLUTION = 0.03  # of an objective's upper quartile; a hypervolume hardly tells smaller values from 0


class Block(Protocol):
    """Gaussian models of some transformed columns."""

    @property
    def warps(self) -> tuple[Warp, ...]: ...

    @property
    def noise(self) -> Array: ...

    def predict(self, x: Array) -> tuple[Array, Array]: ...

    def slopes(self, point: Array) -> Slopes: ...

    def expecting(self, x: Array) -> Block: ...


@dataclass(frozen=True)
class SurrogateBlock:
    """Any surrogate's model of one response. Central differences stand in for its derivatives."""

    response_model: ResponseModel

    @property
    def warps(self) -> tuple[Warp, ...]:
        return (self.response_model.warp,)

    @property
    def noise(self) -> Array:
        return np.array([self.response_model.noise])

    def predict(self, x: Array) -> tuple[Array, Array]:
        mean, std = self.response_model.predict(x)
        return mean[:, None], std[:, None]

    def slopes(self, point: Array) -> Slopes:
        steps = _DIFFERENCE * np.eye(len(point))
        mean, std = self.response_model.predict(np.vstack([point, point + steps, point - steps]))
        return Slopes(mean[:1], std[:1], _central_slopes(mean[1:]), _central_slopes(std[1:]))

    def expecting(self, x: Array) -> SurrogateBlock:
        return SurrogateBlock(self.response_model.expecting(x))


def _central_slopes(values: Array) -> Array:
    """Shape (1, d), from the values one step up each variable and then one step down each."""
    ahead, behind = np.split(values, 2)
    return (ahead - behind)[None] / (2 * _DIFFERENCE)


def fit_blocks(
    state: SearchState, rows: Indices, memory_key: str
) -> tuple[tuple[Block, ...], Indices, tuple[Part, ...]]:
    """The `blocks`, `sources` and `parts` of a `Posterior`.

    The first block has all columns of the default surrogate, which share kernels. Each other column has its own.
    """
    responses = predicted_responses(state)
    outputs = {output.name: output for output in state.outputs}
    vectors, rows = _usable_vectors(state, rows)

    # Decide what is modelled: each response itself, or else the outputs that its formula needs.
    by_formula = [_goes_by_formula(response, outputs, vectors, state) for response in responses]
    formulas = [response for response, through in zip(responses, by_formula, strict=True) if through]
    needed = dict.fromkeys(part for response in formulas for part in response.parts)
    modelled = [response for response, through in zip(responses, by_formula, strict=True) if not through]
    modelled += [outputs[name] for name in needed if name in outputs]
    shared = [r for r in modelled if _can_share(r, state) and np.isfinite(r.values[rows]).all()]
    separate = [r for r in modelled if not any(r is other for other in shared)]
    reductions = [vectors[name].reduced(rows) for name in needed if name in vectors]

    # Number the columns: the shared ones, then the components of vectors, then the separate ones.
    targets = [_target(response, rows, state) for response in shared]
    parts = []
    for reduction in reductions:
        parts.append(Part(reduction.output.name, len(targets) + np.arange(len(reduction.targets)), reduction))
        targets += reduction.targets
    columns = {id(response): column for column, response in enumerate(shared)}
    columns |= {id(response): column for column, response in enumerate(separate, len(targets))}
    parts += [Part(name, np.array([columns[id(outputs[name])]])) for name in needed if name in outputs]

    blocks: list[Block] = []
    if targets:
        if not any(target.tuned for target in targets):
            targets = [dataclasses.replace(target, tuned=True) for target in targets]
        memory = state.memory.setdefault(memory_key, {})
        blocks.append(select(state.x[rows], targets, state.space.categories, state.space.zeros, memory, in_turns=True))
    modeller = Modeller(state)
    blocks += [SurrogateBlock(modeller.model_of(response)) for response in separate]
    sources = np.array([columns.get(id(response), -1) for response in responses])
    return tuple(blocks), sources, tuple(parts)


def predicted_responses(state: SearchState) -> list[Response]:
    """The objectives, the constraints that have enough values to be modelled, and the objective's pieces."""
    constraints = (c for c in state.constraints if np.isfinite(c.values).sum() >= 2)
    return [*state.objectives, *constraints, *state.objective_pieces]


def _usable_vectors(state: SearchState, rows: Indices) -> tuple[dict[str, VectorOutput], Indices]:
    """The vector outputs that at least two of the runs have, and the runs that have them all."""
    usable = {}
    for output in state.vectors:
        whole = rows[np.isfinite(output.values[rows]).all(axis=1)]
        if len(whole) >= 2:
            usable[output.name], rows = output, whole
    return usable, rows


def _can_share(response: Response, state: SearchState) -> bool:
    return isinstance(response.surrogate, AutoSurrogate) and not state.cheaper


def _goes_by_formula(
    response: Response, outputs: dict[str, Response], vectors: dict[str, VectorOutput], state: SearchState
) -> bool:
    """Whether the response is computed from models of its outputs, and so has no model of its own."""
    if response.formula is None or response.parts == (response.name,):
        return False
    if any(name not in outputs and name not in vectors for name in response.parts):
        return False
    if not response.parts:
        return True
    parts = [outputs[name] for name in response.parts if name in outputs]
    return all(_can_share(r, state) and np.isfinite(r.values).sum() >= 2 for r in (response, *parts))


def _target(response: Response, rows: Indices, state: SearchState) -> Target:
    values = response.values[rows]
    limits: Sequence[float] = [limit for limit in (response.lower, response.upper) if np.isfinite(limit)]
    minimised = any(response is objective for objective in state.objectives)
    least_slack = min(values.min() - response.lower, response.upper - values.max())
    near = not limits or least_slack < _NEAR_LIMIT * np.ptp(values)
    target = Target(f"objective {response.name}" if minimised else response.name, values, minimised, tuple(limits))
    if minimised and len(state.objectives) > 1:  # a front needs the whole range, so the low end is not stretched
        floor = _FRONT_RESOLUTION * float(np.quantile(np.abs(values), 0.75))
        target = dataclasses.replace(target, warps={PLAIN: Warp()} | log_warp(values, floor))
    return dataclasses.replace(target, tuned=bool(near))
