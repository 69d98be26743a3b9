"""Prepares results for the models, so that a stand-in such as 1e30 or a pass-or-fail output misleads no infill."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from surropt.core.arrays import Array, Mask
from surropt.core.results.outliers import far_below, far_outliers, huge, repeated
from surropt.modelling.state import Response, SearchState
from surropt.surrogates.pass_or_fail import THRESHOLD, HiddenFunction, PassOrFail

_OUT_OF_SCALE = 20.0  # times the largest ordinary value, as -9999 is beside a drag of 3
_FLOOR_RUNS = 3  # that must share the best value before it looks like a code for failure
_FLOOR_STEP = 0.1  # of the other values' range; a true floor is approached more closely than this


def screened(state: SearchState, sceptical: bool = False) -> SearchState:
    """One fidelity's state, in which runs that gave a stand-in count as crashes and other far outliers are clipped.

    Values that are far better than the others may be diverged runs or a narrow optimum. They are believed,
    unless `sceptical`.
    """
    avoided = np.zeros(len(state.x), bool)
    for objective in state.objectives:
        avoided |= _implausible_objective(state, objective, sceptical)
        if sceptical and objective.parts:
            avoided |= far_below(objective.values) | _on_false_floor(objective.values)
    for constraint in state.constraints:
        broken = (constraint.values < constraint.lower) | (constraint.values > constraint.upper)
        avoided |= broken & stand_ins(state.x, constraint.values, _outliers(constraint))

    state = _avoiding(state, avoided)
    return dataclasses.replace(
        state,
        objectives=tuple(_clipped(objective, low_too=False) for objective in state.objectives),
        constraints=tuple(_as_pass_or_fail(_clipped(constraint)) for constraint in state.constraints),
        outputs=tuple(map(_without_huge, state.outputs)),
    )


def screened_outputs(state: SearchState) -> tuple[SearchState, Mask]:
    """`screened` for a state of outputs alone, of which statistics are taken; and which of its runs are kept."""
    avoided = np.zeros(len(state.x), bool)
    for output in state.outputs:
        avoided |= stand_ins(state.x, output.values, far_outliers(output.values))
    for vector in state.vectors:
        avoided |= np.array([huge(row).any() for row in vector.values], bool)
    state = _avoiding(state, avoided)
    outputs = (
        dataclasses.replace(output, surrogate=HiddenFunction()) if set(output.values) == {0, 1} else _clipped(output)
        for output in state.outputs
    )
    return dataclasses.replace(state, outputs=tuple(outputs)), ~avoided


def _avoiding(state: SearchState, avoided: Mask) -> SearchState:
    """In which these runs count as crashes."""

    def kept(response: Response) -> Response:
        return dataclasses.replace(response, values=response.values[~avoided])

    return dataclasses.replace(
        state,
        x=state.x[~avoided],
        feasible=state.feasible[~avoided],
        failed=np.vstack([state.failed, state.x[avoided]]),
        objectives=tuple(map(kept, state.objectives)),
        constraints=tuple(map(kept, state.constraints)),
        vectors=tuple(output.of_runs(~avoided) for output in state.vectors),
        objective_pieces=tuple(map(kept, state.objective_pieces)),
        outputs=tuple(map(kept, state.outputs)),
    )


def _outliers(response: Response) -> Mask:
    """A formula of the inputs alone is exact, however wild."""
    return far_outliers(response.values) if response.parts else np.zeros(len(response.values), bool)


def stand_ins(x: Array, values: Array, far: Mask) -> Mask:
    """The far outliers that are huge, or that different designs gave to the last digit."""
    found = far & huge(values)
    for value in np.unique(values[far & ~found]):
        rows = values == value
        if np.ptp(x[rows], axis=0).any():
            found |= rows
    return found


def _implausible_objective(state: SearchState, objective: Response, sceptical: bool) -> Mask:
    """The runs whose objective is a far outlier that is to count as a crash."""
    values, far = objective.values, _outliers(objective)
    ordinary = values[np.isfinite(values) & ~far]
    if not far.any() or not len(ordinary):
        return far
    good = far & (values < ordinary.min())
    found = stand_ins(state.x, values, far)
    # A shared good value may be a real floor. That is worth more runs only to meet a constraint or another objective.
    settled = len(state.objectives) == 1 and (found & good & state.feasible).any()
    out_of_scale = np.abs(values) / _OUT_OF_SCALE > np.abs(ordinary).max()
    avoided = found if settled else found & (~good | out_of_scale)
    return avoided | good if sceptical else avoided


def _on_false_floor(values: Array) -> Mask:
    """The runs that share the best value, if no others tie and none comes near, as with a 0 for "failed"."""
    floor = values == np.nanmin(values, initial=np.inf)
    others = values[np.isfinite(values) & ~floor & ~huge(values)]
    if floor.sum() < _FLOOR_RUNS or len(others) < 2 or repeated(others).any():
        return np.zeros(len(values), bool)
    return floor & (others.min() - values[floor][0] > _FLOOR_STEP * np.ptp(others))


def _clipped(response: Response, low_too: bool = True) -> Response:
    """With far outliers moved to just beyond the other values, each staying on its side of the limits."""
    values, far = response.values.copy(), _outliers(response)
    ordinary = values[np.isfinite(values) & ~far]
    if not len(ordinary):
        ordinary = np.zeros(1)
    margin = float(np.ptp(ordinary)) or abs(float(ordinary[0])) or 1.0
    marks = np.array([ordinary.min(), ordinary.max(), *filter(math.isfinite, (response.lower, response.upper))])
    for row in np.flatnonzero(far):
        value = values[row]
        if value > ordinary.max():
            values[row] = min(value, marks[marks <= value].max() + margin)
        elif low_too:
            values[row] = max(value, marks[marks >= value].min() - margin)
    return dataclasses.replace(response, values=values)


def _without_huge(output: Response) -> Response:
    """Outputs go into formulas, where a clipped value would be a wrong one."""
    return dataclasses.replace(output, values=np.where(huge(output.values), np.nan, output.values))


def _as_pass_or_fail(constraint: Response) -> Response:
    """For a quantity that has only been 0 or 1, the limit lies half-way: `passed >= 1` has no margin to model."""
    known = constraint.values[np.isfinite(constraint.values)]
    zero_holds, one_holds = (constraint.lower <= value <= constraint.upper for value in (0.0, 1.0))
    if not constraint.parts or not len(known) or not np.isin(known, (0.0, 1.0)).all() or zero_holds == one_holds:
        return constraint
    lower, upper = (THRESHOLD, math.inf) if one_holds else (-math.inf, THRESHOLD)
    constraint = dataclasses.replace(constraint, lower=lower, upper=upper)
    return dataclasses.replace(constraint, surrogate=PassOrFail(), own_model=True) if np.ptp(known) else constraint
