"""Optimising a Python callable in one call."""

from __future__ import annotations

import contextlib
import functools
import logging
import numbers
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from surropt.config.mapping import read_mapping
from surropt.config.spec import spec_of
from surropt.core.errors import InputError, StudyError
from surropt.evaluation.in_process.evaluator import SOURCE, CallableEvaluator
from surropt.study.running.trial import setup_warnings
from surropt.study.workspace import Workspace

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Result:
    """What `minimize` found.

    best: the best feasible run's variables and outputs. None if there is none, or with several objectives.
    front: the feasible runs that no other beats. runs: every run, with its status and reason.
    finished: False if it was interrupted.
    warnings: reasons to distrust the answer. status: as `Study.status` gives it.
    """

    best: dict[str, Any] | None
    finished: bool
    warnings: list[str]
    front: pd.DataFrame = field(repr=False)
    runs: pd.DataFrame = field(repr=False)
    status: dict[str, Any] = field(repr=False)


def minimize(
    function: Callable[..., Any],
    variables: Mapping[str, Any],
    *,
    max_evaluations: int | None = None,
    objectives: str | Sequence[str] | Mapping[str, Any] | None = None,
    constraints: str | Sequence[Any] | None = None,
    seed: int = 0,
    folder: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    **sections: Any,
) -> Result:
    """Minimises a callable, in this process. It takes the variables by name, or one mapping of them.

    A variable is a `(low, high)` tuple, a list of choices, or a mapping as in a study file.
    The function returns a number, which is named `f`, a mapping of outputs, or a sequence of the `objectives`.
    With `folder`, a second call goes on where the first ended. Several `workers` are threads.
    Other keywords are sections of a study file, such as `constants` or `sampling`.
    """
    if not callable(function):
        raise InputError(f"expected a function to minimise, not {type(function).__name__}")
    if not isinstance(variables, Mapping):
        raise InputError("variables: expected a mapping from names, such as {'x': (0, 1)}")
    if objectives is None:
        objectives = "f_" if "f" in variables else "f"
        if not constraints and "derived" not in sections:
            function = _renaming(function, objectives)
    study = sections | {
        "variables": {name: _variable(name, entry) for name, entry in variables.items()},
        "objectives": _goals(objectives),
        "constraints": [constraints] if isinstance(constraints, str) else constraints or [],
        "seed": seed,
        "evaluation": _section(sections, "evaluation", function=function, workers=workers),
        "convergence": _section(sections, "convergence", max_evaluations=max_evaluations),
    }
    with _quiet(), contextlib.ExitStack() as stack:
        place = stack.enter_context(tempfile.TemporaryDirectory(prefix="surropt-")) if folder is None else folder
        workspace = Workspace(spec_of(read_mapping(study, Path.cwd()), Path(place).absolute()))
        status = _run(workspace)
        if folder is None:
            status["folder"] = None
        front, runs = (workspace.export(which).table.frame() for which in ("pareto", "all"))
    unused = [*workspace.spec.ambiguities.sentences, *setup_warnings(workspace.spec)]
    result = Result(status["best"], status["state"] == "finished", [*unused, *status["warnings"]], front, runs, status)
    about_the_function = [sentence for sentence in status["warnings"] if SOURCE in sentence]
    for sentence in (*unused, *about_the_function):
        warnings.warn(sentence, stacklevel=2)
    if not result.finished:
        warnings.warn(f"the search was {status['reason']}; the result holds the finished runs", stacklevel=2)
    return result


def _variable(name: str, entry: Any) -> Any:
    """A variable's short form, as its entry in a study file."""
    if isinstance(entry, Mapping):
        return entry
    if isinstance(entry, tuple) and len(entry) == 2 and all(map(_is_number, entry)):
        return {"bounds": entry}
    if not isinstance(entry, list | range):
        raise InputError(f"variables.{name}: expected a (low, high) tuple, a list or a mapping, not {entry!r}")
    if not all(map(_is_number, entry)):
        return {"choices": entry}
    if len(entry) == 2:
        warnings.warn(f"{name} takes only the two values {entry}; for a range, write a tuple", stacklevel=4)
    return {"values": entry}


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _goals(objectives: Any) -> Any:
    names = [objectives] if isinstance(objectives, str) else objectives
    are_names = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    return dict.fromkeys(names, "minimize") if are_names else objectives


def _section(sections: Mapping[str, Any], name: str, **keywords: Any) -> dict[str, Any]:
    given = {key: value for key, value in keywords.items() if value is not None}
    if not isinstance(section := sections.get(name) or {}, Mapping):
        raise InputError(f"{name}: expected a mapping, not {section!r}")
    if twice := given.keys() & section.keys():
        raise InputError(f"{name}.{min(twice)}: this is also given as an argument; remove one")
    return {**section, **given}


def _renaming(function: Callable[..., Any], objective: str) -> Callable[..., Any]:
    """Wraps the function, so that a returned mapping with one entry gives the objective, whatever its key."""

    @functools.wraps(function, updated=())
    def renamed(*by_position: Any, **by_name: Any) -> Any:
        returned = function(*by_position, **by_name)
        if not isinstance(returned, Mapping) or objective in returned:
            return returned
        if len(returned) != 1:
            raise TypeError(f"the function returned {list(returned)}; say which to minimise with `objectives=`")
        return next(iter(returned.values()))

    return renamed


def _run(workspace: Workspace) -> dict[str, Any]:
    """If failures stop the study, the error's cause is the function's own exception."""
    try:
        return workspace.run()
    except StudyError as error:
        first_line, *more = str(error).splitlines()
        if not more or " failed" not in first_line:  # no stoppage, so no advice for the command line to leave out
            raise
        evaluators = (solver.evaluator for solver in workspace.spec.solvers)
        causes = (own.last_error for own in evaluators if isinstance(own, CallableEvaluator))
        raise StudyError(first_line) from next(filter(None, causes), None)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Without any handler, `logging` prints warnings. Handlers that the caller has set up still get them."""
    logger, handler = logging.getLogger("surropt"), logging.NullHandler()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
