"""The model selector: a small pool of fitted kernels, from which each output takes the likeliest.

A kernel costs one factorisation, and trying an output on it only a triangular solve. So a step costs about the same
for five outputs as for five hundred. The pool is kept in the study's memory. Each call refits it from where it
ended, and adds a few challengers that differ from one of its kernels in one respect.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.surrogates.input_maps import LogInputs
from surropt.surrogates.selection.candidates import FEW_VARIABLES, Fit, Fitter
from surropt.surrogates.selection.forms import FIRM, Form, Priors
from surropt.surrogates.selection.models import Group
from surropt.surrogates.selection.transforms import PLAIN, Target, Transformed
from surropt.surrogates.warps import Warp

_MOST_KERNELS = 4  # each costs a factorisation in every fit, and a solve in every prediction
_FIRST_NUGGET = 1e-6  # the first kernel starts between exact and noisy
_EXACT = 1e-10  # the nugget from which a challenger without noise starts
_NOISY = 1e-2  # and one with noise
_LEAST_RESHAPED_NUGGET = 1e-8  # a new shape starts far from its optimum, where a smaller nugget is ill-conditioned
_POLYNOMIAL_STRETCH = 6.0  # over so many usual lengths, a Gaussian kernel is nearly a polynomial
_STEPS = 12  # of a descent. They can be few, since the next call goes on from where this one ends
_SPARSE_STEPS = 3 * _STEPS  # the lengths of a sparse form have far to go
_SETTLED_RUNS = 30  # up to here every kernel is refitted in every call
_CHALLENGE_WORK = 120  # challengers times runs in one call: fewer as fits get dearer and the choice settles
_MOST_CHALLENGERS = 4  # a round of all rivals then takes about three calls
_NOISE_EVERY = 3  # calls between trials of the other noise level
_SPLIT_PRICE = 1.0  # in log likelihood: what a further kernel must gain to be kept
_TOLERANCE = 0.1  # a slope of the log likelihood below this changes no choice
_MOST_PAIRS = 3e5  # variables times runs squared: above this an ANOVA kernel is too slow for every step
_SOME_NOISE = 1e-5  # a nugget above this is noise, and one below it is round-off
_FULL_ROUND = 10  # challengers: about one of each kind
_NEIGHBOURS = {"gaussian": ("matern52",), "matern52": ("gaussian", "matern32"), "matern32": ("matern52",)}


@dataclass(frozen=True, eq=False)
class _Entry:
    """A form, the parameters to search from, and the columns of `Transformed` to fit them to."""

    form: Form
    start: Array
    columns: Indices


def select(
    x: Array,
    targets: Sequence[Target],
    categories: Indices,
    zeros: Array | None,
    memory: dict[str, Any],
    priors: Priors = FIRM,
    in_turns: bool = False,
) -> tuple[list[Group], list[Warp]]:
    """Models of all targets at the points `x`, shape (n, d), and the transform of each target.

    `memory` holds JSON values, and is updated.
    `in_turns` saves time by refitting only one settled kernel. It suits a search, whose next run mends any error.
    """
    fitter = Fitter(x, Transformed(targets), categories, LogInputs.where_positive(x, zeros))
    selection = _ModelSelection(fitter, targets, priors)
    count = _challengers(len(x))
    if not memory.get("turn"):  # the first call has no earlier choice to go on from
        count *= 2
    return selection.models(_advance(selection, count, memory, in_turns))


def likeliest(fitter: Fitter, target: Target, memory: dict[str, Any]) -> Fit:
    """The best kernel for one target. The first call tries every rival, since there may be no second."""
    count = _challengers(len(fitter.x)) if memory.get("turn") else _FULL_ROUND
    (fit,) = _advance(_ModelSelection(fitter, [target]), count, memory)
    return fit


def _challengers(runs: int) -> int:
    return int(np.clip(_CHALLENGE_WORK // runs, 1, _MOST_CHALLENGERS))


def _advance(selection: _ModelSelection, count: int, memory: dict[str, Any], in_turns: bool = False) -> list[Fit]:
    """The pool after it has been refitted and has met `count` challengers."""
    turn = memory.get("turn", 0)
    entries = selection.remembered(memory)
    pool = selection.refitted_in_turns(entries, turn) if in_turns else [selection.fit(entry) for entry in entries]
    made = memory.get("challenges", 0)
    for number in range(made, made + count):
        challenger = selection.fit(selection.challenger(pool, number))
        pool = selection.trimmed([*pool, challenger])
    if turn % _NOISE_EVERY == 0:  # unnoticed noise misleads a search more than any other wrong form
        challenger = selection.fit(selection.other_noise(pool, turn // _NOISE_EVERY))
        pool = selection.trimmed([*pool, challenger])
    memory.update(turn=turn + 1, challenges=made + count, kernels=selection.as_json(pool))
    return pool


class _ModelSelection:
    """The steps of model selection on one set of runs. A "column" is one target under one transform."""

    def __init__(self, fitter: Fitter, targets: Sequence[Target], priors: Priors = FIRM) -> None:
        x, categories = fitter.x, fitter.categories
        self._fitter, self._targets, self._priors = fitter, targets, priors
        self._categories, self._table, self._logs = categories, fitter.table, fitter.logs
        self._tuned = np.array([target.tuned for target in targets])
        self._firsts = np.searchsorted(self._table.owners, np.arange(len(targets)))  # each target's plainest column
        count, dimension = x.shape
        suits = {
            "plain": True,
            "rotated": fitter.can_rotate,
            "anova": dimension > 1 and count >= 2 * dimension and dimension * count**2 < _MOST_PAIRS,
            "sparse": dimension > FEW_VARIABLES,
        }
        self._shapes = [shape for shape, suited in suits.items() if suited]

    def remembered(self, memory: dict[str, Any]) -> list[_Entry]:
        """Last time's kernels with their outputs. Those that an edit of the study has made unfit are dropped."""
        places = {target.name: j for j, target in enumerate(self._targets) if target.tuned}
        entries = []
        for saved in memory.get("kernels", ()):
            form, start = Form.from_json(saved), np.array(saved["parameters"])
            columns = [self._table.column(places[n], warp) for n, warp in saved["outputs"].items() if n in places]
            if columns and form.shape in self._shapes and len(start) == len(form.start(self._categories, 1.0)):
                entries.append(_Entry(form, start, np.array(columns)))
        if entries:
            return entries
        columns = [self._table.column(j, PLAIN) for j in places.values()]
        # The components of a curve are nearly always analytic in the inputs, and few runs are left to find that out.
        form = Form("gaussian") if all(self._targets[j].linear for j in places.values()) else Form()
        return [_Entry(form, form.start(self._categories, _FIRST_NUGGET), np.array(columns))]

    def fit(self, entry: _Entry) -> Fit:
        steps = _SPARSE_STEPS if entry.form.shape == "sparse" else _STEPS
        prior = entry.form.prior(len(self._categories), self._priors)
        return self._fitter.fit(entry.form, entry.columns, [entry.start], prior, steps, _TOLERANCE)

    def refitted_in_turns(self, entries: list[_Entry], turn: int) -> list[Fit]:
        """Among many runs, one more hardly moves the parameters. So the kernels take turns, and the rest are held."""
        if len(self._fitter.x) <= _SETTLED_RUNS:
            return [self.fit(entry) for entry in entries]
        due = turn % max(len(entries), 2)
        return [self.fit(entry) if number == due else self._held(entry) for number, entry in enumerate(entries)]

    def _held(self, entry: _Entry) -> Fit:
        return self._fitter.at(entry.form, entry.start, entry.form.prior(len(self._categories), self._priors))

    def trimmed(self, pool: list[Fit]) -> list[Fit]:
        """Without the kernels that the tuned outputs would miss least."""
        while len(pool) > 1:
            # Shape (kernels, tuned outputs): each output's cost under its best transform.
            costs = np.array([np.minimum.reduceat(fit.costs, self._firsts)[self._tuned] for fit in pool])
            best, second = np.sort(costs, axis=0)[:2]
            # Shape (kernels,): what the outputs of each kernel would lose by taking their second best.
            losses = np.bincount(costs.argmin(axis=0), second - best, len(pool))
            if len(pool) <= _MOST_KERNELS and losses.min() > _SPLIT_PRICE:
                break
            pool = [fit for number, fit in enumerate(pool) if number != losses.argmin()]
        return pool

    def challenger(self, pool: list[Fit], number: int) -> _Entry:
        """Every second challenge is for the first output, if there are others; the rest go round the pool."""
        incumbent, columns = self._incumbent(pool, number)
        form, entry = incumbent.form, _Entry(incumbent.form, incumbent.parameters, columns)

        def changed(**change: Any) -> _Entry:
            return dataclasses.replace(entry, form=dataclasses.replace(form, **change))

        def reshaped(shape: Any) -> _Entry:
            if shape == "rotated":
                return _Entry(*self._fitter.rotation(incumbent, columns), columns)
            other = dataclasses.replace(form, shape=shape, axes=None)
            return _Entry(
                other, other.start(self._categories, max(_LEAST_RESHAPED_NUGGET, incumbent.factored.nugget)), columns
            )

        def rewarped(rank: int) -> _Entry:
            return dataclasses.replace(entry, columns=self._ranked_columns(incumbent, columns, rank))

        def nearly_polynomial() -> _Entry:
            smooth, owners = Form("gaussian"), self._table.owners[columns]
            return _Entry(smooth, smooth.start(self._categories, _EXACT, _POLYNOMIAL_STRETCH), self._firsts[owners])

        rivals: list[Callable[[], _Entry]] = []
        if self._logs.columns:
            rivals.append(partial(changed, logs=not form.logs))
        rivals += [partial(changed, profile=other) for other in _NEIGHBOURS[form.profile]]
        rivals.append(partial(rewarped, 1))
        for shape in self._shapes:
            if not shape == form.shape == "anova":  # any other shape may also start afresh against itself
                rivals.append(partial(reshaped, shape))
        rivals += [nearly_polynomial, partial(rewarped, 2)]
        rounds = number // self._round_length(pool)
        return rivals[rounds % len(rivals)]()

    def other_noise(self, pool: list[Fit], number: int) -> _Entry:
        """With noise if a kernel has none, and the other way round. No gradient leads from one to the other."""
        incumbent, columns = self._incumbent(pool, number)
        form = Form(
            incumbent.form.profile, "sparse" if incumbent.form.shape == "sparse" else "plain", incumbent.form.logs
        )
        if incumbent.factored.nugget > _SOME_NOISE:
            return _Entry(form, form.start(self._categories, _EXACT), columns)
        return _Entry(form, form.start(self._categories, _NOISY), self._firsts[self._table.owners[columns]])

    def as_json(self, pool: list[Fit]) -> list[dict[str, Any]]:
        kernels, columns = self._choices(pool)
        saved = []
        for number, fit in enumerate(pool):
            members = np.flatnonzero((kernels == number) & self._tuned).tolist()
            outputs = {self._targets[j].name: self._table.names[columns[j]] for j in members}
            saved.append(fit.form.as_json() | {"parameters": fit.parameters.round(3).tolist(), "outputs": outputs})
        return saved

    def models(self, pool: list[Fit]) -> tuple[list[Group], list[Warp]]:
        table = self._table
        kernels, columns = self._choices(pool)
        groups = []
        for number, fit in enumerate(pool):
            outputs = np.flatnonzero(kernels == number)
            if len(outputs):
                own = columns[outputs]
                kriging = self._fitter.shared_model(fit, own)
                groups.append(Group(outputs, fit.inputs, kriging, table.offsets[own], table.scales[own]))
        return groups, [table.warps[column] for column in columns]

    def _choices(self, pool: list[Fit]) -> tuple[Indices, Indices]:
        """For each target, its likeliest kernel of the pool, and its column under that kernel."""
        costs = np.array([fit.costs for fit in pool])  # (kernels, columns)
        # Sorted by target and then by cost, each target's best column comes first among its own.
        columns = np.lexsort([costs.min(axis=0), self._table.owners])[self._firsts]
        return costs[:, columns].argmin(axis=0), columns

    def _round_length(self, pool: list[Fit]) -> int:
        """How many challenges make a round: one for each kernel, and one for a single output."""
        return 1 if self._tuned.sum() == 1 else len(pool) + 1

    def _incumbent(self, pool: list[Fit], number: int) -> tuple[Fit, Indices]:
        """The kernel that challenge `number` is against, and the columns that the challenger is fitted to.

        Each kernel has a turn with all its outputs. Then one output has a turn alone, and may split off.
        """
        kernels, columns = self._choices(pool)
        rounds, place = divmod(number, self._round_length(pool))
        members = np.flatnonzero((kernels == place) & self._tuned)
        if not len(members):
            tuned = np.flatnonzero(self._tuned)
            alone = 0 if rounds % 2 == 0 else (rounds // 2) % len(tuned)
            members = tuned[[alone]]
        return pool[kernels[members[0]]], columns[members]

    def _ranked_columns(self, fit: Fit, columns: Indices, rank: int) -> Indices:
        """For the targets of these columns, the transforms that come `rank` places after the likeliest."""
        owners = self._table.owners
        counts, chosen = np.bincount(owners), owners[columns]
        return np.lexsort([fit.costs, owners])[self._firsts[chosen] + rank % counts[chosen]]
