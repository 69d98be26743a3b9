"""Mends the damaged files of long vectors from the run folders."""

from __future__ import annotations

import contextlib

from surropt.config.spec import Spec
from surropt.store.folder import StudyFolder
from surropt.store.fragments import Found, read_fragments
from surropt.store.history import History
from surropt.store.records import Run
from surropt.store.vector_files import VectorFiles
from surropt.study.editing.rereading import missing_outputs
from surropt.study.salvage.attempts import gather_attempts
from surropt.study.salvage.folders import RunFolder, read_result
from surropt.study.salvage.placing import Placing


def restore_vectors(study: StudyFolder, found: list[Found]) -> VectorFiles:
    vectors = VectorFiles(study.journal)
    for piece in found:
        with contextlib.suppress(AttributeError, LookupError, TypeError, ValueError):  # it is left out later
            vectors.restore(piece.event)
    return vectors


def mend_vectors(spec: Spec, study: StudyFolder, journal: bytes, folders: list[RunFolder]) -> int:
    """Says how many files were written again. A file's name is its checksum, so only the very same values mend it."""
    found = read_fragments(journal).events
    vectors = restore_vectors(study, found)
    if not vectors.damaged:
        return 0
    for candidate in Placing(spec, found, gather_attempts(found, folders)).candidates:
        run = Run(candidate.old_id, candidate.design, candidate.origin, fidelity=candidate.fidelity)
        for part in candidate.parts.values():
            for folder in (attempt.folder for attempt in part.attempts if attempt.folder):
                for value in (read_result(spec, run, part.case, folder) or {}).get("outputs", {}).values():
                    vectors.mend(value)
    return len(vectors.mended)


def runs_without_vectors(history: History) -> list[int]:
    return sorted(run.id for run in history.finished if any(map(missing_outputs, run.evaluations.values())))
