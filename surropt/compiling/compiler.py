"""From fitted models to a source file, with a check of each formula against its model."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

import numpy as np

from surropt.compiling.conditions import held_inputs
from surropt.compiling.formula import Formula, evaluate, inputs
from surropt.compiling.means import mean
from surropt.compiling.program import Program, given_as
from surropt.compiling.to_c import c_source
from surropt.compiling.to_python import python_source
from surropt.core.arrays import Array
from surropt.core.errors import InputError
from surropt.core.space import Space
from surropt.core.system.atomic import replace_text
from surropt.core.system.threads import one_blas_thread
from surropt.surrogates.base import Model, TrainingData
from surropt.surrogates.codec import ForeignModel

log = logging.getLogger("surropt")
_AGREEMENT = 1e-8  # of the output's range: a greater difference gets a warning
_WORST = 1e-3  # a greater one is refused, since it would show in a result
_PROBES = 64  # rows of the data, and as many points between them
_MARGIN = 3  # the worst round-off anywhere is about so many times the worst at the probes
_LEAST_RANGE = 1e-6  # of the output's size, since a constant output has no range


class Fitted(Protocol):
    """One output's model, and the range of its data in the unit cube."""

    @property
    def model(self) -> Model: ...

    @property
    def data(self) -> TrainingData: ...

    @property
    def low(self) -> Array: ...

    @property
    def high(self) -> Array: ...


def compile_models(path: Path, space: Space, fits: Mapping[str, Fitted]) -> None:
    """The suffix of `path` chooses the language."""
    if path.suffix not in (".py", ".c"):
        raise InputError(f"{path}: the name must end in .py for Python or in .c for C")
    means = {}
    with one_blas_thread():
        for name, fit in fits.items():
            try:
                means[name] = mean(fit.model, inputs(space.dimension))
            except ForeignModel:
                raise InputError(f"the model of {name!r} is a plugin's, and only built-in ones compile") from None
            _check(name, means[name], fit)
    low, high = np.max([fit.low for fit in fits.values()], axis=0), np.min([fit.high for fit in fits.values()], axis=0)
    program = Program(space, held_inputs(space), means, low, high)
    _check_conditions(program)
    replace_text(path, c_source(program, path.stem) if path.suffix == ".c" else python_source(program))


def _check_conditions(program: Program) -> None:
    """Compares each recorded `when` with the study's own, all over the box."""
    if not (space := program.space).conditions:
        return
    designs = Space(space.variables).decode(np.random.default_rng(0).random((4 * _PROBES, space.dimension)))
    given, held = (
        np.array([[given_as(variable, design[variable.name]) for variable in space.variables] for design in own])
        for own in (designs, map(space.hold, designs))
    )
    for j, name in enumerate(space.names):
        with np.errstate(all="ignore"):
            if (evaluate(program.held[j], given) != held[:, j]).any():
                raise InputError(f"the `when` of {name} does not compile to what the study means. Nothing was written")


def _check(name: str, formula: Formula, fit: Fitted) -> None:
    rows = fit.data.x[np.random.default_rng(0).permutation(len(fit.data.x))[:_PROBES]]
    x = np.vstack([rows, np.where(fit.data.categories > 0, rows, (rows + np.roll(rows, 1, axis=0)) / 2)])
    expected = fit.model.predict(x)[0]
    size = np.ptp(np.append(fit.data.y, expected))
    size = max(size, _LEAST_RANGE * np.abs(expected).max()) or 1.0
    gap = _MARGIN * float(np.abs(evaluate(formula, x) - expected).max() / size)
    if gap <= _AGREEMENT:
        return
    message = (
        f"the compiled model of {name!r} can differ from 'predict' by about {gap:.0e} of the output's range, since "
        "large weights magnify round-off. Kriging with 'correlation: matern32', or with some noise, has smaller ones"
    )
    if not gap <= _WORST:
        raise InputError(f"{message}. Nothing was written")
    log.warning("%s", message)
