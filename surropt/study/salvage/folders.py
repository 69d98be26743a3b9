"""What the folders under `runs` and `attempts` say, without the journal."""

from __future__ import annotations

import contextlib
import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from surropt.config.spec import Spec
from surropt.evaluation.base import RunFailure
from surropt.evaluation.inputs.scripts import PARAMETERS
from surropt.execution.base import Exit, Job
from surropt.execution.script import PRIVATE, exit_file, read_exit
from surropt.execution.slurm.allocation import judged
from surropt.execution.slurm.batch import Batch
from surropt.execution.wrapper import Start, read_start
from surropt.store.attempt_notes import read_note
from surropt.store.folder import StudyFolder
from surropt.store.journal import Event
from surropt.store.records import Run
from surropt.study.running import evaluator_calls

_NAME = re.compile(r"(\d+)(?:-(.+))?")  # a run's id, and its load case
_TOKEN = re.compile(r"[0-9a-f]{16}")


@dataclass(eq=False)
class RunFolder:
    """One attempt's folder.

    values: what its solver was given, if `parameters.json` can be read.
    is_shared: a second attempt was launched in it too, so nobody knows whose files it holds.
    """

    path: Path
    run_id: int
    case: str
    token: str
    note: dict[str, Any]
    values: dict[str, Any] | None
    start: Start | None
    ending: Exit | None
    is_shared: bool

    def overlaps(self, other: RunFolder) -> bool:
        """Whether the two solvers may have worked at the same time."""
        return self._began() <= other._ended() and other._began() <= self._ended()

    def _began(self) -> float:
        return self.start.stamped if self.start else -math.inf

    def _ended(self) -> float:
        return exit_file(Job(self.token, self.path, None)).stat().st_mtime if self.ending else math.inf


def run_folders(study: StudyFolder) -> list[RunFolder]:
    """The folders in which a solver was launched. For each id the oldest comes first."""
    named = []
    for path in (*study.path.glob("attempts/*"), *study.path.glob("runs/*")):
        stem, _, number = path.name.rpartition(".") if path.parent.name == "attempts" else (path.name, "", "")
        if (name := _NAME.fullmatch(stem)) and (number.isdecimal() or not number):
            named.append((int(name[1]), int(number) if number else math.inf, name[2] or "", path))
    folders = []
    for run_id, _, case, path in sorted(named):
        stems = {file.name.partition(".")[0] for file in (path / PRIVATE).glob("*")}
        tokens = sorted(filter(_TOKEN.fullmatch, stems))
        for token in tokens:
            job, note = Job(token, path, None), read_note(path, token)
            start = read_start(job)
            ending = _ending(job, start)
            own_id, is_shared = note.get("id", run_id), len(tokens) > 1
            folders.append(RunFolder(path, own_id, case, token, note, _values(path), start, ending, is_shared))
    return folders


def read_result(spec: Spec, run: Run, case: str, folder: RunFolder) -> Event | None:
    """The folder's result by today's rules. None if the solver has not ended, or was ended from outside."""
    ending = folder.ending
    if ending is None or ending.kind not in ("done", "failed"):
        return None
    if spec.problem.level(run.fidelity) < 0 or not run.design.keys() >= set(spec.problem.space.names):
        return None
    if case not in (solver.case for solver in spec.solvers):
        return None
    seconds = None if ending.seconds is None else round(ending.seconds, 4)
    result: Event = {"status": "failed", "outputs": {}, "reason": ending.reason, "seconds": seconds, "readable": False}
    if ending.kind == "failed":
        return result
    try:
        outputs = evaluator_calls.collect(spec, evaluator_calls.make_case(spec, run, folder.path, load_case=case))
    except RunFailure as failure:
        return result | {"reason": str(failure), "readable": True}
    return result | {"status": "ok", "outputs": outputs, "readable": True}


def _ending(job: Job, start: Start | None) -> Exit | None:
    """A solver that Slurm told to stop early may still have exited with 0."""
    batch = Batch(job)
    own = read_exit(job, start.stamped if start else batch.started)
    if own is None or not batch.script.exists():
        return own and judged(job, own)
    return batch.interruption(own) or batch.intervention(None) or own


def _values(folder: Path) -> dict[str, Any] | None:
    with contextlib.suppress(OSError, ValueError):
        if isinstance(values := json.loads((folder / PARAMETERS).read_bytes()), dict):
            return values
    return None
