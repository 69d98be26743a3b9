"""What becomes of earlier results when load cases are added, removed or renamed."""

from __future__ import annotations

import itertools
import logging
from collections import Counter
from collections.abc import Callable, Mapping

from surropt.core.problem import Problem
from surropt.store.records import ONLY_CASE
from surropt.study.editing.received import Mismatch

log = logging.getLogger("surropt")
MismatchesIfRenamed = Callable[[Mapping[str, str]], list[Mismatch]]


def renamed_cases(old: Problem, new: Problem, mismatches: MismatchesIfRenamed) -> dict[str, str]:
    """The new name of each case that is gone, if just one new case gives its solver the very same inputs.

    A study without load cases counts as having one, so this also finds the case that it has become.
    """
    gone, added = _only_in(old, new), _only_in(new, old)
    alike = []
    for was, now in itertools.product(gone, added):
        share_outputs = set(old.outputs_at(None, was)) & set(new.outputs_at(None, now))
        if share_outputs and not any(mismatch.evaluation.load_case == was for mismatch in mismatches({was: now})):
            alike.append((was, now))
    old_matches = Counter(was for was, _ in alike)
    new_matches = Counter(now for _, now in alike)
    return {was: now for was, now in alike if old_matches[was] == 1 and new_matches[now] == 1}


def announce(old: Problem, new: Problem, renamed: Mapping[str, str]) -> None:
    for was, now in renamed.items():
        log.info("Results of %s now count as those of %s, whose solver gets the same inputs", _say(was), _say(now))
    for case in _only_in(old, new):
        if case not in renamed:
            log.warning("results of %s are kept, but not used until the study file has it again", _say(case))
    for case in _only_in(new, old):
        if case not in renamed.values():
            log.info("Earlier designs cannot be the best until they have %s. It costs no budget", _say(case))


def _only_in(one: Problem, other: Problem) -> list[str]:
    own, others = ([case.name for case in problem.cases] or [ONLY_CASE] for problem in (one, other))
    return [name for name in own if name not in others]


def _say(case: str) -> str:
    return f"the load case {case}" if case else "the run without load cases"
