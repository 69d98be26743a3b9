"""The evaluator Protocol, and the cases that pass through it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from surropt.core.errors import Complaint
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.vectors import Vector
from surropt.core.problem import Problem
from surropt.core.variables import Design, Value
from surropt.evaluation.inputs.formats import Format
from surropt.execution.base import Command


class RunFailure(Exception):
    """This design gave no usable result. The message is the recorded reason: one line."""


class EvidenceLost(RunFailure):
    """The run's files no longer show what it wrote. This says nothing against a result that was read earlier."""


@dataclass(frozen=True)
class Case:
    """One design, and the folder in which it is run.

    values: the design, the constants and what is derived from them.
    outputs: the names to read.
    concurrent: whether other runs may go on at the same time.
    """

    id: int
    design: Design
    values: Mapping[str, Value]
    outputs: tuple[str, ...]
    folder: Path
    study_folder: Path
    problem: Problem
    fidelity: str | None = None
    concurrent: bool = False


@dataclass(frozen=True)
class Reading:
    """Where one output was found, or why not. `value` is None if it was not."""

    name: str
    value: float | Vector | None
    detail: str


@dataclass(frozen=True)
class Inspection:
    """What can be said of an evaluator before any run.

    complaints: mistakes, located within the `evaluation` section.
    formats: per variable, the plain format specs (such as `.3f`) that round it on its way to the solver.
    mentioned: the names that placeholders use.
    fingerprints: a digest of each thing that decides a result, by a label such as "the template beam.inp".
    paths: for each fingerprint of a file or folder that runs read afresh, where it is.
    rendered: the input files written in each run folder, for `check --run` to show.
    reads_parameters: whether the command, a template or a script that they name mentions `parameters.json`.
    warnings: what is allowed but probably a mistake, as whole sentences.
    written: each distinct placeholder's first place in words, its formula and its format.
    """

    complaints: tuple[Complaint, ...] = ()
    formats: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    mentioned: frozenset[str] = frozenset()
    fingerprints: Mapping[str, str] = field(default_factory=dict)
    rendered: tuple[str, ...] = ()
    reads_parameters: bool = False
    warnings: tuple[str, ...] = ()
    paths: Mapping[str, Path] = field(default_factory=dict)
    written: tuple[tuple[str, Expression, Format], ...] = ()


class Evaluator(Protocol):
    """Connects a solver. Its command runs in another process, so a crash or a hang cannot harm the study.

    It may also be `Inspects`, `Explains`, `TracksInputs` and `PromisesOutputs`.
    """

    def prepare(self, case: Case) -> Command:
        """Writes the inputs into `case.folder`, which holds only `parameters.json`, and says what to run."""

    def collect(self, case: Case) -> Mapping[str, float | Vector]:
        """Reads `case.outputs` after the command succeeded, or raises `RunFailure`. May be called again later."""


class Inspects(Protocol):
    """An evaluator that can find mistakes before any run."""

    def inspect(self, problem: Problem) -> Inspection:
        """Called when the study is loaded."""


class Explains(Protocol):
    """An evaluator that can show `check --run` where it found each output."""

    def explain(self, case: Case) -> list[Reading]:
        """Called after the trial's command, even if that failed."""


class TracksInputs(Protocol):
    """An evaluator that knows which inputs reach the solver, so that edits to them can be judged."""

    def received(self, case: Case) -> Mapping[str, Value] | None:
        """Those that surely do, by name or by formula (`2 * load`), or None if it cannot tell.

        It is called for every run, so it reads no files.
        """


class OrdersInputs(Protocol):
    """An evaluator whose solver may tell its inputs apart by their order alone."""

    def input_order(self, problem: Problem) -> list[list[str]]:
        """The names in the order in which the solver gets them, with one list for each role."""


class PromisesOutputs(Protocol):
    """An evaluator whose `outputs` are recorded even if no objective or constraint names them.

    They are a list of names, or the keys of a mapping. They join `Case.outputs`, so a run that lacks one has failed.
    """

    @property
    def outputs(self) -> Collection[str]: ...
