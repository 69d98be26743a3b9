"""Salvages a study. The journal is replaced last, so a kill leaves a study that can be salvaged again."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from surropt.config.spec import Spec
from surropt.store import journal
from surropt.store.attempt_notes import add_to_note
from surropt.store.folder import StudyFolder
from surropt.store.fragments import Found, read_fragments
from surropt.store.history import History
from surropt.store.lock import locked
from surropt.study.salvage.attempts import Attempt, gather_attempts
from surropt.study.salvage.candidates import Candidate
from surropt.study.salvage.folders import run_folders
from surropt.study.salvage.placing import Placing
from surropt.study.salvage.rebuilding import Rebuilding
from surropt.study.salvage.vectors import mend_vectors, restore_vectors, runs_without_vectors


@dataclass(frozen=True)
class Salvaged:
    """What a salvage did.

    counts: the runs by status. from_folders: the runs whose result only a folder had.
    renumbered: old and new ids. lost_ids: those of which nothing is left. left_out: a place and a reason for each.
    mended_files: how many files of vectors were written again. lost_vectors: the runs that still lack one.
    """

    original: Path | None
    counts: Counter[str]
    mended_files: int
    lost_vectors: list[int]
    from_folders: list[int] = field(default_factory=list)
    renumbered: list[tuple[int, int]] = field(default_factory=list)
    lost_ids: list[int] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    unreadable_lines: list[int] = field(default_factory=list)
    settings_were_lost: bool = False


def salvage(spec: Spec, study: StudyFolder) -> Salvaged | None:
    """Rebuilds the journal. Returns None if it and its vectors are sound, and the folders have nothing to add."""
    with locked(study.lock) as lock:
        original = study.journal.read_bytes() if study.journal.exists() else b""
        folders = run_folders(study)
        mended = mend_vectors(spec, study, original, folders)
        sound = _replayed(study.journal) if original else None
        fragments = read_fragments(original)
        found = fragments.events
        is_damaged = bool(restore_vectors(study, found).damaged)
        lost = runs_without_vectors(sound) if sound and is_damaged else []
        only_vectors = Salvaged(None, sound.counts, mended, lost) if sound and (mended or lost) else None
        attempts = gather_attempts(found, folders)
        unknown = [a for a in attempts if a.started is None and a.folder and not _was_given_up(a)]
        if sound and not unknown:
            return only_vectors
        placing = Placing(spec, found, attempts)
        rebuilt = Rebuilding(spec, found, placing)
        history = rebuilt.history()
        if sound and not any(attempt in unknown for run in rebuilt.runs for attempt in run.chosen):
            return only_vectors
        lock.check()
        copy = study.unused_journal_copy() if original else None
        if copy:
            journal.replace_journal(copy, original)
        _arrange_folders(study, rebuilt.runs, attempts)
        lock.check()
        header = {"event": "journal", "version": journal.VERSION}
        journal.replace_journal(study.journal, journal.as_lines([header, *rebuilt.events], study.journal).encode())
    ids = {run.new_id for run in rebuilt.runs}
    return Salvaged(
        copy,
        history.counts,
        mended,
        runs_without_vectors(history) if is_damaged else [],
        [run.new_id for run in rebuilt.runs if any(a.result and a.finished is None for a in run.chosen)],
        [(run.old_id, run.new_id) for run in rebuilt.runs if run.old_id != run.new_id],
        [run_id for run_id in range(1, max(ids, default=0)) if run_id not in ids],
        [f"{_where(study, found, attempt)}: {why}" for attempt, why in placing.left_out.items()],
        sorted(set(fragments.unreadable_lines)),
        rebuilt.settings_were_lost,
    )


def _replayed(path: Path) -> History | None:
    """The history, if the journal is sound. A torn last line is no damage, unless whole events are glued to it."""
    history = History()
    try:
        whole = journal.replay(path, history.apply)
    except journal.JournalDamaged:
        return None
    has_lost_settings = any(e.made_under is None for run in history.runs.values() for e in run.evaluations.values())
    return None if has_lost_settings or read_fragments(path.read_bytes()[whole:]).events else history


def _was_given_up(attempt: Attempt) -> bool:
    return attempt.folder is not None and attempt.folder.note.get("rejected") == "salvage"


def _arrange_folders(study: StudyFolder, runs: list[Candidate], attempts: list[Attempt]) -> None:
    """Leaves under `runs` only the folder of each run's own attempt. Nothing is deleted."""
    homes = {attempt: study.run(run.new_id, attempt.case) for run in runs for attempt in run.chosen}
    parts = [part for run in runs for part in run.parts.values()]
    replaced = {attempt for part in parts if part.chosen for attempt in part.attempts} - homes.keys()
    folders = [(attempt, attempt.folder) for attempt in attempts if attempt.folder]

    def move_aside(path: Path) -> None:
        kept = study.keep_as_attempt(path)
        for _, folder in folders:
            if folder.path == path:
                folder.path = kept

    for attempt, folder in folders:
        if (attempt in replaced or attempt.is_in_doubt) and not _was_given_up(attempt):
            add_to_note(folder.path, folder.token, rejected="salvage")
    for attempt, folder in folders:
        if folder.path.parent.name == "runs" and folder.path != homes.get(attempt):
            move_aside(folder.path)
    for attempt, folder in folders:
        if (home := homes.get(attempt)) and folder.path != home:
            if home.exists():
                move_aside(home)
            home.parent.mkdir(exist_ok=True)
            folder.path = folder.path.rename(home)


def _where(study: StudyFolder, found: list[Found], attempt: Attempt) -> str:
    if attempt.folder:
        return f"run {attempt.run_id}, in {attempt.folder.path.relative_to(study.path)}"
    index = attempt.place if attempt.finished is None else attempt.finished
    return f"run {attempt.run_id}, on line {found[int(index)].line}"
