"""Writes the events of a sound journal for the runs that were placed.

All runs are created at the start, with their designs as they are today. Each attempt then keeps its old place among
the `settings` events, so that it is still known under which study file it was made and read.
"""

from __future__ import annotations

import itertools
import json
import math
import time

import numpy as np

from surropt.config.spec import Spec, problem_of
from surropt.core.errors import SurroptError
from surropt.evaluation.inputs import files
from surropt.store.fragments import Found
from surropt.store.history import History
from surropt.store.journal import Event
from surropt.store.records import IMPORTED
from surropt.study.editing.edits import settings_of
from surropt.study.editing.inputs import as_recorded, current_setup
from surropt.study.editing.received import Received, same_input
from surropt.study.salvage.attempts import Attempt
from surropt.study.salvage.candidates import Candidate
from surropt.study.salvage.placing import Placing

_Placed = tuple[float, Event]  # an event, and where it goes among the old ones


class Rebuilding:
    """Builds the new journal's `events`. `runs` are the candidates that they hold, each with its `new_id`."""

    def __init__(self, spec: Spec, found: list[Found], placing: Placing) -> None:
        self._spec = spec
        self._old = [item.event for item in found]
        self._left_out = placing.left_out
        self._now = round(time.time(), 3)
        self._setups = {event["key"]: event for event in self._old if event["event"] == "setup"}
        self._settings = [(index, event) for index, event in enumerate(self._old) if _is_usable_settings(event, spec)]
        self.settings_were_lost = not self._settings
        if self.settings_were_lost:
            self._settings = [(0, {"event": "settings", **settings_of(spec), "time": self._now})]
        self._problem = problem_of(self._settings[-1][1]["study"], spec.path)
        self.runs = [candidate for candidate in placing.candidates if self._fits_variables(candidate)]
        self._number_runs()
        self.events = self._write()
        if self._leave_out_other_inputs():
            self.events = self._write()

    def history(self) -> History:
        history = History()
        for event in self.events:
            history.apply(event)
        return history

    def _fits_variables(self, candidate: Candidate) -> bool:
        space, design = self._problem.space, candidate.design
        try:
            space.encode([design])
            today = self._spec.problem.space
            own = {*space.names, *space.uncertain, *today.names, *today.uncertain}  # a build has its own draws
            extra = {name: design[name] for name in design.keys() - own}
            # A variable can be removed only if it never varied, and a journal that has the edit has checked that.
            if (candidate.created and not self.settings_were_lost) or extra.items() <= space.constants.items():
                return True
        except (LookupError, TypeError, ValueError):
            pass
        for attempt in candidate.attempts:
            self._left_out[attempt] = "its design does not have the study's variables"
        return False

    def _number_runs(self) -> None:
        """An id stays with the first design that had it and has a result. The others get new ids."""
        spare = itertools.count(max((run.old_id for run in self.runs), default=0) + 1)
        for old_id, alike in itertools.groupby(self.runs, lambda run: run.old_id):
            for rank, run in enumerate(sorted(alike, key=lambda run: not any(a.result for a in run.chosen))):
                run.new_id = next(spare) if rank or old_id < 1 else old_id
        self.runs.sort(key=lambda run: run.new_id)

    def _write(self) -> list[Event]:
        settings = [(i, _without(e, "fills", "renamed") | {"fill": {}, "replan": True}) for i, e in self._settings]
        placed: list[_Placed] = [*settings[1:]]
        placed += [(i, event) for i, event in enumerate(self._old) if event["event"] in ("opened", "stopped")]
        for run in self.runs:
            placed += [event for attempt in run.chosen for event in self._attempt_events(run, attempt)]
        memories = [event["memory"] for event in self._old if event["event"] == "planned" and "memory" in event]
        events = [
            {"event": "planned", "designs": [], "memory": memories[-1] if memories else {}},
            settings[0][1],
            *self._setups.values(),
            *map(_created, self.runs),
            *(event for _, event in sorted(placed, key=lambda pair: pair[0])),
            {"event": "opened", "driving": False},
            *(event for run in self.runs for event in _last_events(run)),
            {"event": "stopped", "reason": "its journal was salvaged", "complete": False},
        ]
        # An event without a time of its own gets that of the one before, and so adds nothing to the study's time.
        clock = min((event["time"] for event in self._old), default=self._now)
        timed = []
        for event in events:
            clock = event.get("time", clock)
            timed.append(_without(event, "request", "answer") | {"time": clock})
        return timed

    def _attempt_events(self, run: Candidate, attempt: Attempt) -> list[_Placed]:
        own = _address(run, attempt.case)
        placed: list[_Placed] = []
        if attempt.token is not None:
            placed.append((attempt.place, self._started(run, attempt) | own))
        if attempt.result is None:
            if attempt.handle:
                placed.append((attempt.place, {"event": "submitted", **own, "handle": attempt.handle}))
            return placed
        finished = {"event": "finished", **own, **attempt.result, "design": run.design, "salvaged": True}
        if attempt.token is not None:
            finished |= {"token": placed[0][1]["token"], "origin": run.origin, "fidelity": run.fidelity}
            finished |= {"around": run.around} if run.around else {}
        if attempt.finished is None:
            return [*placed, (math.inf, finished)]
        placed.append((attempt.finished, finished | {"time": self._old[attempt.finished]["time"]}))
        return placed + [(index, self._old[index] | own) for index in attempt.changes]

    def _started(self, run: Candidate, attempt: Attempt) -> Event:
        """With the best record of what the solver received: the journal's, the folder's note, or its parameters."""
        started = {"event": "started", "token": attempt.token or "lost"}
        if attempt.started is not None:
            started = dict(self._old[attempt.started])
        if started.get("setup") in self._setups:
            return started
        started.pop("setup", None)
        note, values = (attempt.folder.note, attempt.folder.values) if attempt.folder else ({}, None)
        if "setup" in note:
            content, derived = note["setup"], note["derived"]
        elif values and self._spec.problem.level(run.fidelity) >= 0:
            today, formulas = current_setup(self._spec, run.fidelity, attempt.case), self._problem.space.derived
            constants = {name: value for name, value in values.items() if name not in (*run.design, *formulas)}
            content = today.as_json() | {"constants": constants}
            derived = {name: values[name] for name in formulas if name in values}
        else:
            return started  # the settings before it stand in, as in a version 1 journal
        key = files.digest(json.dumps(content))
        self._setups[key] = {"event": "setup", "key": key, **content}
        return started | {"setup": key, "derived": derived}

    def _leave_out_other_inputs(self) -> bool:
        """Drops the results whose solver surely got other values than the study's. Says whether there were any."""
        history, space = self.history(), self._spec.problem.space
        received, runs = Received(self._spec, history), {run.new_id: run for run in self.runs}
        centre = space.decode(np.full((1, space.dimension), 0.5))[0]
        # The study file may have gained a variable since. Resuming deals with that edit; any value will do here.
        fills = {run.id: {n: v for n, v in centre.items() if n not in run.design} for run in history.runs.values()}
        dropped = False
        for mismatch in received.mismatches(fills):
            job = mismatch.evaluation
            run = runs[job.run.id]
            part = run.parts.get(job.load_case if job.token else "") or run.parts.get(job.load_case)
            if mismatch.certain and part and part.chosen:
                values = self._problem.at(run.fidelity, job.load_case).space.values(run.design)
                if not same_input(as_recorded(values.get(mismatch.what)), mismatch.was):
                    why = f"its solver received {mismatch.what} = {mismatch.was}, but the study has {mismatch.now}"
                    self._left_out[part.chosen] = why
                    part.chosen = None
                    dropped = True
        return dropped


def _created(run: Candidate) -> Event:
    asked = bool(run.created.get("asked")) and run.origin not in IMPORTED
    created = {"event": "created", "id": run.new_id, "design": run.design, "origin": run.origin, "asked": asked}
    created |= {key: run.created[key] for key in ("forecast", "optimum") if key in run.created}
    created |= {"around": run.around} if run.around else {}
    return created | {"fidelity": run.fidelity, "salvaged": True}


def _last_events(run: Candidate) -> list[Event]:
    if run.is_excluded:
        return [{"event": "excluded", "id": run.new_id}]
    because = {"cause": "requested", "reason": "to be run again at the user's request"}
    due = [part for part in run.parts.values() if part.is_requested and part.chosen is None]
    return [{"event": "interrupted", **_address(run, part.case), **because} for part in due]


def _address(run: Candidate, case: str) -> Event:
    return {"id": run.new_id} | ({"case": case} if case else {})


def _is_usable_settings(event: Event, spec: Spec) -> bool:
    if event["event"] != "settings":
        return False
    try:
        problem_of(event["study"], spec.path)
    except (SurroptError, LookupError, TypeError, ValueError):
        return False
    return True


def _without(event: Event, *keys: str) -> Event:
    return {key: value for key, value in event.items() if key not in keys}
