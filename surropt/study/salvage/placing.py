"""Gives each attempt to the design that its solver received, and leaves out what cannot be placed for sure."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

from surropt.config.spec import Spec
from surropt.core.formulas.vectors import PerCase, Vector
from surropt.core.variables import Design
from surropt.store.fragments import Found
from surropt.store.journal import Event
from surropt.store.records import FINISHED, IMPORTED, Run
from surropt.study.salvage.attempts import Attempt
from surropt.study.salvage.candidates import Candidate, Part
from surropt.study.salvage.folders import read_result

_RESULT_KEYS = ("status", "outputs", "reason", "seconds", "readable", "unread")


class Placing:
    """Sorts the attempts into `candidates`. `left_out` has the reason for each attempt that was given up."""

    def __init__(self, spec: Spec, found: list[Found], attempts: list[Attempt]) -> None:
        self._spec = spec
        self._events = [item.event for item in found]
        self._edits = [(index, e) for index, e in enumerate(self._events) if e["event"] == "settings"]
        self._by_id: dict[int, list[Candidate]] = defaultdict(list)
        self._orders: dict[int, list[int]] = defaultdict(list)  # the user's, and new hand-outs, by run id
        self.left_out: dict[Attempt, str] = {}
        for index, event in enumerate(self._events):
            if event["event"] == "created":
                self._create(index, event)
            elif event["event"] in ("excluded", "interrupted", "started"):
                self._orders[event["id"]].append(index)
        unnamed = [attempt for attempt in attempts if not self._place_by_own_record(attempt)]
        self._clashing = {run_id for run_id, alike in self._by_id.items() if len(alike) > 1}
        for attempt in unnamed:
            self._place_by_id(attempt)
        self.candidates = [candidate for _, alike in sorted(self._by_id.items()) for candidate in alike]
        for candidate in self.candidates:
            for attempt in candidate.attempts:
                attempt.result = self._result(candidate, attempt)
        for run_id in self._clashing:
            self._leave_out_mixed_folders(self._by_id[run_id])
        for candidate in self.candidates:
            self._divide(candidate)
            for part in candidate.parts.values():
                self._choose(candidate, part)
        self.left_out = {attempt: why for attempt, why in self.left_out.items() if not self._is_copy(attempt)}

    def _is_copy(self, attempt: Attempt) -> bool:
        """Whether a line that could not be placed only repeats outputs that were, so that nothing is missing."""
        if attempt.folder or not (recorded := self._recorded(attempt)) or not recorded["outputs"]:
            return False
        placed = (chosen.result for candidate in self._by_id[attempt.run_id] for chosen in candidate.chosen)
        return any(result and result["outputs"] == recorded["outputs"] for result in placed)

    def _create(self, index: int, event: Event) -> None:
        design, fidelity = self._after_edits(event, index)
        candidate = None if "result" in event else self._find(event["id"], design, fidelity)
        if candidate is None:
            candidate = self._add(event["id"], design, fidelity, event["origin"], index)
        if not candidate.created:
            candidate.created, candidate.around = event, event.get("around")

    def _add(self, run_id: int, design: Design, fidelity: str | None, origin: str, place: float) -> Candidate:
        self._by_id[run_id].append(Candidate(run_id, design, fidelity, origin, place))
        return self._by_id[run_id][-1]

    def _find(self, run_id: int, design: Design, fidelity: str | None) -> Candidate | None:
        level = self._spec.problem.level
        for candidate in self._by_id[run_id]:
            is_alike = level(candidate.fidelity) == level(fidelity) and self._agree(candidate.design, design)
            if is_alike and "result" not in candidate.created:
                return candidate
        return None

    def _agree(self, design: Design, values: dict[str, Any]) -> bool:
        """On every name that both have, since a variable may have been added in between."""
        written = self._spec.problem.space.as_written(design) if self._is_whole(design) else design
        shared = design.keys() & values.keys()
        return bool(shared) and all(values[name] in (design[name], written[name]) for name in shared)

    def _is_whole(self, design: Design) -> bool:
        return design.keys() >= set(self._spec.problem.space.names)

    def _edits_after(self, index: float) -> list[Event]:
        return [edit for place, edit in self._edits if place > index]

    def _after_edits(self, record: Event, index: float) -> tuple[Design, str | None]:
        """A record's design and fidelity, as later edits of the study file have changed them."""
        design, fidelity = dict(record["design"]), record.get("fidelity")
        for edit in self._edits_after(index):
            design |= edit["fill"] | edit.get("fills", {}).get(str(record["id"]), {})
            fidelity = edit.get("renamed", {}).get(fidelity or "", fidelity)
        return design, fidelity

    def _case_now(self, case: str, index: float) -> str:
        """The name that later edits have given to a load case."""
        for edit in self._edits_after(index):
            case = edit.get("renamed_cases", {}).get(case, case)
        return case

    def _place_by_own_record(self, attempt: Attempt) -> bool:
        """Uses the design in the attempt's own folder or result. Says whether it had one."""
        finished = self._events[attempt.finished] if attempt.finished is not None else {}
        if attempt.token is None:
            self._place_told(attempt, finished)
            return True
        note, values = (attempt.folder.note, attempt.folder.values) if attempt.folder else ({}, None)
        if "design" in note:
            record = note
        elif values:
            names = {*self._spec.problem.space.names, *(n for c in self._by_id[attempt.run_id] for n in c.design)}
            fidelity = values.get("fidelity") if self._spec.problem.fidelities else None
            record = {"design": {name: value for name, value in values.items() if name in names}, "fidelity": fidelity}
        elif "design" in finished:
            record = finished
        else:
            return False
        design, fidelity = self._after_edits(record | {"id": attempt.run_id}, attempt.place)
        if values and not self._agree(record["design"], values):
            self.left_out[attempt] = "its parameters.json is that of another design"
        origin = record.get("origin", "initial")
        candidate = self._find(attempt.run_id, design, fidelity)
        if candidate is None:
            candidate = self._add(attempt.run_id, design, fidelity, origin, attempt.place)
        candidate.around = candidate.around or record.get("around")
        known = {**(values or {}), **design}
        for name in self._spec.problem.space.names:  # it may have been a constant then
            if name not in candidate.design and name in known:
                candidate.design[name] = known[name]
        candidate.attempts.append(attempt)
        return True

    def _place_told(self, attempt: Attempt, event: Event) -> None:
        """A told result names its own design, which may differ a little from the one that was asked for."""
        design, fidelity = self._after_edits(event, attempt.place)
        alike = self._by_id[attempt.run_id]
        candidate = next((c for c in alike if c.created is event), None)
        if candidate is None:
            same = [c for c in alike if self._agree(c.design, design)]
            open_runs = same or [c for c in alike if c.created.get("asked") or len(alike) == 1]
            candidate = open_runs[0] if len(open_runs) == 1 else None
        if candidate is None and self._spec.problem.fidelities:
            self.left_out[attempt] = "its fidelity is lost; tell it again"
            return
        if candidate is None:
            candidate = self._add(attempt.run_id, design, fidelity, "initial", attempt.place)
        candidate.design = design
        candidate.attempts.append(attempt)

    def _place_by_id(self, attempt: Attempt) -> None:
        """Places an attempt that names no design, if its id can mean only one."""
        alike = self._by_id[attempt.run_id]
        is_sure = len(alike) == 1
        if is_sure and self._clashing:  # some id was used twice, so the lost events may have used this one twice too
            is_sure = bool(alike[0].created) and not attempt.guessed_over_gap
        if is_sure and alike[0].origin not in IMPORTED:
            alike[0].attempts.append(attempt)
        elif attempt.finished is not None or (attempt.folder and attempt.folder.ending):
            self.left_out[attempt] = "it may belong to another design with that id" if alike else "its design is lost"

    def _result(self, candidate: Candidate, attempt: Attempt) -> Event | None:
        """The journal's result, unless the folder shows another, or the journal's may be another attempt's."""
        folder, recorded = attempt.folder, self._recorded(attempt)
        if candidate.old_id in self._clashing:
            attempt.changes = []
            if attempt.guessed:
                attempt.finished = recorded = None
            if attempt.rejected == "killed":  # so it seems to a driver whose run's folder was taken away
                attempt.rejected = None
        if folder is None or attempt in self.left_out:
            return recorded
        attempt.rejected = attempt.rejected or folder.note.get("rejected")
        if folder.is_shared:
            self.left_out[attempt] = "two solvers were started in this folder"
            return None
        if recorded is None and attempt.handle and folder.start is None and folder.path.parent.name == "runs":
            return None  # only the cluster knows whether the job was cut short, and resuming asks it
        run = Run(candidate.old_id, candidate.design, candidate.origin, fidelity=candidate.fidelity)
        read = read_result(self._spec, run, self._case_now(attempt.case, attempt.place), folder)
        if recorded is None or read is None:
            return recorded or read
        differs = any(recorded["outputs"].get(name, value) != value for name, value in read["outputs"].items())
        if (differs and not attempt.changes) or (candidate.old_id in self._clashing and recorded["readable"]):
            return read
        return recorded

    def _recorded(self, attempt: Attempt) -> Event | None:
        if attempt.finished is None:
            return None
        event = self._events[attempt.finished]
        result = {"readable": False} | {k: v for k, v in event.get("result", event).items() if k in _RESULT_KEYS}
        outputs = result.get("outputs")
        are_numbers = isinstance(outputs, dict) and all(
            isinstance(value, int | float | Vector | PerCase) for value in outputs.values()
        )
        return result if are_numbers and result.get("status") in FINISHED and "reason" in result else None

    def _leave_out_mixed_folders(self, alike: list[Candidate]) -> None:
        """A solver that goes by its folder's full path reads and writes the folder of the design that took its id."""
        held = [(c, attempt, attempt.folder) for c in alike for attempt in c.attempts if attempt.folder]
        for candidate, attempt, folder in held:
            is_listed = self._spec.problem.level(candidate.fidelity) >= 0
            by_path = is_listed and "run_dir" in self._spec.level(candidate.fidelity, attempt.case).inspection.mentioned
            wrote_elsewhere = attempt.result and attempt.result["readable"] and attempt.result["status"] != "ok"
            for other_candidate, other, other_folder in held:
                is_rival = other_candidate is not candidate and other.case == attempt.case
                if (by_path or wrote_elsewhere) and is_rival and folder.overlaps(other_folder):
                    for mixed in (attempt, other):
                        mixed.is_in_doubt = True
                        self.left_out[mixed] = "two designs ran under this path at once, so their files may be mixed"

    def _divide(self, candidate: Candidate) -> None:
        """Sorts the attempts by load case. A case that only `retry` names gets a part too."""
        for attempt in candidate.attempts:
            case = self._case_now(attempt.case, attempt.place)
            candidate.parts.setdefault(case, Part(case)).attempts.append(attempt)
        for index in self._orders[candidate.old_id]:
            case = self._case_now(self._events[index].get("case", ""), index)
            if self._events[index].get("cause") == "requested" or not candidate.parts:
                candidate.parts.setdefault(case, Part(case))

    def _choose(self, candidate: Candidate, part: Part) -> None:
        """The latest result stands, unless the user or the study set it aside."""
        attempts = [a for a in part.attempts if a not in self.left_out and a.rejected != "salvage"]
        # An attempt that only its folder knows came before the others if they pushed that folder aside.
        attempts.sort(key=lambda a: -1 if a.place == math.inf and _was_pushed_aside(a) else a.place)
        usable = [a for a in attempts if a.result and a.rejected in (None, "excluded")]
        last = attempts[-1] if attempts else None
        if usable and (usable[-1] is last or usable[-1].finished is not None or _has_note(usable[-1])):
            part.chosen = usable[-1]
        elif last and last.token and not last.result and not last.rejected and last.folder:
            part.chosen = last  # it may still be running
        if usable and part.chosen is not usable[-1]:
            self.left_out[usable[-1]] = "it was started again later, and the reason is lost"
        part.is_requested = last is not None and last.rejected == "requested"
        part.is_excluded = last is not None and last.rejected == "excluded"
        self._follow_orders(candidate, part)

    def _follow_orders(self, candidate: Candidate, part: Part) -> None:
        """`exclude` and `retry` name only an id, so they hold for every design that had it by then."""
        chosen = part.chosen
        for index in self._orders[candidate.old_id]:
            event = self._events[index]
            if index < candidate.place < math.inf or (chosen and index < chosen.place < math.inf):
                continue
            if event["event"] == "excluded":
                part.is_excluded = True
            elif event.get("cause") == "requested" and self._case_now(event.get("case", ""), index) == part.case:
                part.is_excluded, part.is_requested = False, True
                if chosen and (chosen.place < index or not self._answers_retry(candidate, chosen, index)):
                    part.chosen = None
            elif event["event"] == "started" and event["token"] is None:
                candidate.created, part.is_requested = candidate.created | {"asked": True}, False

    def _answers_retry(self, candidate: Candidate, attempt: Attempt, index: int) -> bool:
        """Whether an attempt that only its folder knows came after the `retry` at `index`."""
        if _has_note(attempt):
            return True
        repeats = sum(self._events[order]["event"] == "interrupted" for order in self._orders[candidate.old_id])
        has_folder_for_each = sum(other.folder is not None for other in candidate.attempts) > repeats
        has_later_result = any((other.finished or 0) > index for other in candidate.attempts)
        return not _was_pushed_aside(attempt) and (has_folder_for_each or has_later_result)


def _was_pushed_aside(attempt: Attempt) -> bool:
    return attempt.folder is not None and attempt.folder.path.parent.name == "attempts"


def _has_note(attempt: Attempt) -> bool:
    """Such a folder would say so if its result had been rejected."""
    return attempt.folder is not None and "design" in attempt.folder.note
