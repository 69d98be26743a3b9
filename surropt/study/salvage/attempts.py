"""Gathers what the readable events and the folders know about each attempt. Tokens are unique; run ids may not be."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field

from surropt.store.fragments import Found
from surropt.store.journal import Event
from surropt.study.salvage.folders import RunFolder

_Job = tuple[int, str]  # a run's id, and a load case


@dataclass(eq=False)
class Attempt:
    """One try at a design, or one result that was told.

    case: its load case's name at the time. A told result has none, since it covers them all.
    place: the index of its first event; infinite if only its folder is left.
    started, finished, changes: indices of its events. `changes` read it again or add outputs.
    guessed: an event without a token was given to it, as the latest attempt under that id.
    guessed_over_gap: so, although unreadable text lay between the two.
    rejected: why the study set its result aside: "excluded", or the cause of its interruption.
    is_in_doubt: its folder may hold another design's files, which a later salvage could no longer see.
    """

    run_id: int
    token: str | None
    place: float
    case: str = ""
    started: int | None = None
    finished: int | None = None
    changes: list[int] = field(default_factory=list)
    handle: Event | None = None
    folder: RunFolder | None = None
    guessed: bool = False
    guessed_over_gap: bool = False
    rejected: str | None = None
    is_in_doubt: bool = False
    result: Event | None = None


def gather_attempts(found: list[Found], folders: list[RunFolder]) -> list[Attempt]:
    """Every attempt, in the order in which they were made, as far as that is known."""
    gatherer = _Gatherer(found)
    for index, item in enumerate(found):
        if "id" in item.event:
            gatherer.take(index, item.event)
    for folder in folders:
        gatherer.by_token((folder.run_id, folder.case), folder.token, math.inf).folder = folder
    return gatherer.attempts


class _Gatherer:
    def __init__(self, found: list[Found]) -> None:
        self._found = found
        self._tokens: dict[str, Attempt] = {}
        self._by_job: dict[_Job, list[Attempt]] = defaultdict(list)
        self.attempts: list[Attempt] = []

    def by_token(self, job: _Job, token: str, place: float) -> Attempt:
        if token not in self._tokens:
            self._tokens[token] = self._new(job, token, place)
        return self._tokens[token]

    def take(self, index: int, event: Event) -> None:
        kind, job = event["event"], _job_of(event)
        if kind == "started" and event["token"]:
            self.by_token(job, event["token"], index).started = index
        elif is_told(event):
            self._new(job, None, index).finished = index
        elif kind == "finished":
            owner = self._owner(index, event, is_over=False) or self._new(job, "", index)
            owner.finished = index
        elif kind == "submitted" and (attempt := self._owner(index, event, is_over=False)):
            attempt.handle = event["handle"]
        elif kind == "interrupted" and event["cause"] != "requested" and (attempt := self._owner(index, event)):
            attempt.rejected = event["cause"]
        elif kind in ("reread", "amended") and (attempt := self._owner(index, event, is_over=True)):
            attempt.changes.append(index)

    def _owner(self, index: int, event: Event, is_over: bool | None = None) -> Attempt | None:
        """The attempt that an event is about: by its token, or else the job's latest, if that is as `is_over` says."""
        if token := event.get("token"):
            return self.by_token(_job_of(event), token, index)
        if not (earlier := self._by_job[_job_of(event)]):
            return None
        attempt = earlier[-1]
        if is_over is not None and is_over != (attempt.finished is not None or attempt.rejected is not None):
            return None
        if event["event"] == "finished":
            attempt.guessed = True
            attempt.guessed_over_gap = self._found[index].gaps != self._found[int(attempt.place)].gaps
        return attempt

    def _new(self, job: _Job, token: str | None, place: float) -> Attempt:
        """The token is None for a told result, and empty for a solver's result whose start is lost."""
        attempt = Attempt(job[0], token, place, job[1], guessed=token == "", guessed_over_gap=token == "")
        self._by_job[job].append(attempt)
        self.attempts.append(attempt)
        return attempt


def _job_of(event: Event) -> _Job:
    return event["id"], event.get("case", "")


def is_told(event: Event) -> bool:
    """Whether the event holds a result that came from a table, and not from this study's solver."""
    if event["event"] == "created":
        return "result" in event
    return event["event"] == "finished" and "design" in event and not event.get("token")
