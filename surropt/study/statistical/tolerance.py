"""`surropt tolerance`: what the scatter does to one design. It makes a few runs near it, apart from the budget."""

from __future__ import annotations

import dataclasses
import json
import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from surropt.config.spec import Spec
from surropt.config.statistical import held_still
from surropt.core.arrays import Array
from surropt.core.as_built import as_built
from surropt.core.errors import InputError, StudyError
from surropt.core.problem import Problem
from surropt.core.system.threads import one_blas_thread
from surropt.core.variables import Design
from surropt.evaluation.inputs.files import digest
from surropt.sampling.lhs import LatinHypercube
from surropt.store.records import TOLERANCE, Run
from surropt.study.ledger import Ledger
from surropt.study.reporting.answer import Answer
from surropt.study.reporting.omissions import or_left_out
from surropt.study.running.driver import Driver, Serve
from surropt.study.running.interrupts import Stop
from surropt.study.running.runner import Runner
from surropt.study.runs import Runs
from surropt.study.statistical.estimation import as_json
from surropt.study.statistical.observations import Observations, estimable, observations
from surropt.study.statistical.planning import FEWEST_RUNS
from surropt.study.writer import Writer
from surropt.uncertainty import checks, search, yields
from surropt.uncertainty.histograms import histograms
from surropt.uncertainty.intervals import WIDE, Estimate, most_crashes
from surropt.uncertainty.locality import BuildModels
from surropt.uncertainty.propagation import Propagation, built, frame

log = logging.getLogger("surropt")
_NEAR = 1.5  # in the design's frame: the study's own runs within this distance help the model
_MOST_NEAR = 80  # of those runs; more would make each fit slow
_APART = 0.03  # in the frame; a search ends with runs so close together that they would make a model too sure
_CHECKS = 3  # runs beyond the first design, before the model's word is taken
_NARROW = 0.02  # the width of the yield's interval at which no further run is needed
_FEWEST_FIRST_RUNS = 5  # so that even one random input shows its curvature
_FIRST_WIDENING = 1.0  # of the first runs' scatter, over the number of inputs, so that the tails of a few are seen
_FRESH = 2  # the latest runs, which must not have changed the model's mind
_PROBE_EVERY = 4  # runs
_COUNTED = 400  # random builds, whose count alone gives an interval that is not wide
_NOTABLE_CRASHES = 0.005  # a smaller share of builds among failed runs would be shown as 0%
_NOTABLE_ROUNDING = 0.25  # of an input's deviation: a format that moves builds by more distorts their scatter
_ROOM = 1.0  # a log that ends just beyond the results would be sure that no build passes a limit further out
_ROUNDS = 4  # of the model selector, which starts afresh for each step


class Tolerance:
    """One design, and the runs that have been made for it."""

    def __init__(self, spec: Spec, ledger: Ledger, wanted: int | str | None) -> None:
        self._spec, self._ledger = spec, ledger
        whole = ledger.problem.nominal or ledger.problem
        if not whole.randomness:
            raise InputError(
                f"{spec.path}: nothing is random. Give a variable `scatter: {{normal: 2%}}`, or list `uncertain` values"
            )
        self.id, self.design = _chosen_design(spec, ledger, whole, wanted)
        at_top, self._left_out = estimable(ledger, whole.at(spec.level().name))
        self._frame = frame(at_top, self.design)
        self._problem = yields.yield_problem(held_still(at_top, self.design), at_top.space.constraints)
        if not self._problem.statistics:
            raise InputError(f"{spec.path} has no constraint that a build could break, so there is no yield")
        self.key = digest(json.dumps([self.design, repr(whole.randomness)]))

    @property
    def own_runs(self) -> list[Run]:
        return [run for run in self._ledger.history.runs.values() if run.around == self.key]

    def next_design(self, most: int) -> Design | None:
        """None if `most` runs have been made, or if the yield is known well enough."""
        made, first = len(self.own_runs), self._first_design(most)
        if made >= most:
            return None
        if made < len(first):
            return first[made]
        seen, rng = self._observations(), np.random.default_rng([self._spec.seed, made])
        if len(seen.runs) < FEWEST_RUNS or self._shows_nothing(seen):
            return self._builds(rng.random((1, self._first_dimension)))[0]
        with one_blas_thread(), np.errstate(all="ignore"):
            models = BuildModels(self._problem, seen.state, _ROUNDS, _ROOM)
            finished = models.forget_running().whole()
            centre, known = yields.pinned_design(finished), models.known()
            is_checked = sum(run.status == "ok" for run in self.own_runs) >= len(first) + _CHECKS
            is_narrow = is_checked and yields.is_known_within(_NARROW, finished, rng)
            if most_crashes(finished, centre, rng) > _NARROW:
                if is_narrow or (made - len(first)) % 2:
                    return self._as_run(checks.at_edge_of_crashes(finished, centre, known, rng))
            elif is_narrow and self._foresaw(finished, rng):
                return None
            is_probe = is_narrow or made - len(first) in (0, 2) or (made - len(first)) % _PROBE_EVERY == 2
            design = None if is_probe else yields.next_run_for_yield(models, rng)
            return self._as_run(design or checks.probe(finished, centre, known, rng))

    def _foresaw(self, model: Propagation, rng: np.random.Generator) -> bool:
        """Whether a model that has not seen the latest runs passes and fails nearly the same builds."""
        seen = self._observations(without=[run for run in self.own_runs if run.status == "ok"][-_FRESH:])
        if len(seen.runs) < FEWEST_RUNS:
            return False
        earlier = BuildModels(self._problem, seen.state, _ROUNDS, _ROOM).forget_running().whole()
        return checks.overturned(earlier, model, yields.pinned_design(model), rng) <= _NARROW

    def _shows_nothing(self, seen: Observations) -> bool:
        """Whether the outputs behind the constraints were the same in every run, so that any model is flat and sure."""
        problem = self._problem
        names = {name for one in problem.constraints for name in one.quantity.names_behind(problem.derived)}
        outputs = [output for output in seen.state.all_outputs if output.name in names]
        return bool(outputs) and not any(np.ptp(output.values, axis=0).any() for output in outputs)

    def findings(self) -> dict[str, Any]:
        """What `surropt tolerance --json` prints."""
        seen, coarse = self._observations(), self._coarse_formats()
        still = [name for name in self._problem.unvaried(seen.runs.designs) if name not in coarse]
        if still or len(seen.runs) < FEWEST_RUNS:
            lack = f"none of them has varied {', '.join(still)}" if still else f"a model needs {FEWEST_RUNS}"
            raise InputError(
                f"{len(seen.runs)} successful run(s) lie near the design, and {lack}. "
                "Allow more with --runs, or `tell` results of your own"
            )
        with one_blas_thread(), np.errstate(all="ignore"):
            propagation = BuildModels(self._problem, seen.state, _ROUNDS, _ROOM).forget_running().whole()
            rng = np.random.default_rng(self._spec.seed)
            found = yields.yield_of(propagation, rng)
            if self._shows_nothing(seen) or len(seen.runs) <= len(self._problem.randomness.names):
                found = _as_counted(found, sum(run.status == "ok" for run in self.own_runs))
            warnings = [*coarse.values(), *self._warnings(found, seen), *seen.warnings(), *self._left_out]
            distributions = []
            with or_left_out("the histogram of each value", warnings.append):
                distributions = histograms(propagation, yields.pinned_design(propagation), rng)
        failed = sum(run.status in ("failed", "timeout") for run in self.own_runs)
        return {
            "id": self.id,
            "design": self.design,
            "yield": found.whole.value,
            "yield_interval": [found.whole.low, found.whole.high],
            "constraints": [
                {
                    "constraint": one.text,
                    "broken": one.broken.value,
                    "broken_interval": as_json(one.broken)["interval"],
                    "drivers": one.drivers,
                }
                for one in found.requirements
            ],
            "rejects": found.rejects,
            "distributions": distributions,
            "runs": len(self.own_runs),
            "failed_runs": failed,
            "runs_in_model": len(seen.runs),
            "warnings": warnings,
        }

    def _coarse_formats(self) -> dict[str, str]:
        """A warning for each random input whose scatter a placeholder's format hides from the solver."""
        randomness, found = self._problem.randomness, {}
        scores = np.random.default_rng(0).standard_normal((200, len(randomness.names)))
        builds = built(
            self._problem, self._frame, np.full((1, self._problem.space.dimension), 0.5), np.zeros(200, int), scores
        )
        for name in (name for name, marginal in randomness.marginals.items() if not marginal.has_words):
            values = builds.inputs[name].astype(float)
            for form in self._spec.inspection.formats.get(name, ()):
                rounded = np.array([float(format(value, form)) for value in values.tolist()])
                if np.ptp(values) and np.std(rounded - values) > _NOTABLE_ROUNDING * values.std():
                    found[name] = (
                        f"the format in {{{{{name}:{form}}}}} rounds off the scatter of {name} before the solver sees "
                        "it, so this yield may be far from that of real builds. Give the placeholder more digits"
                    )
        return found

    def _warnings(self, found: yields.Yield, seen: Observations) -> list[str]:
        warnings, runs, count = [], len(seen.runs), len(self._problem.randomness.names)
        if found.crash_share > _NOTABLE_CRASHES or len(seen.state.failed):
            warnings.append(
                f"about {found.crash_share:.0%} of the builds lie where runs have failed. "
                "The lower end of the yield's interval counts as broken all that may lie there"
            )
        if self._shows_nothing(seen):
            warnings.append("the constrained outputs were the same in every run, so the interval rests on their count")
        if runs <= count:
            warnings.append(f"{runs} runs cannot show the effects of {count} random inputs; allow more with --runs")
        if (width := found.whole.high - found.whole.low - found.crash_share) > WIDE:
            # A slope and a curvature for each input come first. Counting builds would always do.
            more = math.ceil(min(max(runs * width / WIDE, 2 * count + 2 + _CHECKS), _COUNTED) - runs)
            if more > 0:
                warnings.append(
                    f"the runs leave the yield open by {100 * width:.0f} points, so rely on the interval and not on "
                    f"the estimate. As a rough guess, {more} more would bring that to {100 * WIDE:.0f} points: "
                    f"--runs {len(self.own_runs) + more}"
                )
        return warnings

    @property
    def _first_dimension(self) -> int:
        return search.first_space(self._problem).dimension

    def _first_design(self, most: int) -> list[Design]:
        """Enough to show every slope. With many random inputs, a quarter of the runs is kept for the limits."""
        count = len(self._problem.randomness.names)
        wanted = max(count + 2, _FEWEST_FIRST_RUNS)
        for_slopes = min(most, count + 1)
        allowed = max(most - most // 4, for_slopes)
        size = min(wanted, allowed)
        points = LatinHypercube().sample(
            search.first_space(self._problem), max(size, 2), np.random.default_rng(self._spec.seed)
        )
        return self._builds(points, 1 + _FIRST_WIDENING / count)

    def _builds(self, points: Array, widening: float = 1.0) -> list[Design]:
        """Even points become builds as they occur. With many inputs, a cube's points are all rare builds."""
        scores = widening * ndtri(np.clip(points[:, self._problem.space.dimension :], 0.005, 0.995))
        points = np.hstack([points[:, : self._problem.space.dimension], (1 + scores) / 2])
        return [self._as_run(design) for design in search.first_runs(self._problem, points, reach=1.0)]

    def _as_run(self, design: Design) -> Design:
        """Rounded by the placeholders' formats, as the solver will see it."""
        design = as_built(self._problem).space.hold(design)
        for name, formats in self._spec.inspection.formats.items():
            if isinstance(design.get(name), float):
                for form in formats:
                    design[name] = float(format(design[name], form))
        return design

    def _observations(self, without: Sequence[Run] = ()) -> Observations:
        """The design's own runs, and the nearest of the study's other ones at the top level."""
        runs = Runs.of(self._ledger, self._frame).at(self._ledger.problem.top)
        runs = runs[~runs.among(list(without))]
        is_own = runs.among(self.own_runs)
        others, centre = np.flatnonzero(~is_own), self._frame.encode([self._problem.randomness.with_means(self.design)])
        x = runs.x[others]
        # A run with another value of a discrete variable is infinitely far away. Shape (runs, inputs).
        offsets = np.where(self._frame.levels > 0, np.where(x == centre, 0, np.inf), np.abs(x - centre))
        distances = np.nan_to_num(offsets, nan=np.inf).max(axis=1)
        near_count = int((distances <= _NEAR).sum())
        kept: list[int] = []
        for row in np.argsort(distances, kind="stable")[:near_count].tolist():
            if len(kept) < _MOST_NEAR and np.abs(x[kept] - x[row]).max(axis=1).min(initial=np.inf) > _APART:
                kept.append(row)
        return observations(self._spec, self._problem, runs[np.append(others[kept], np.flatnonzero(is_own))], {})


class ToleranceDriver(Driver):
    """Makes a tolerance's runs. It leaves the study's own runs, its budget and its state as they are."""

    def __init__(self, spec: Spec, ledger: Writer, workers: int, serve: Serve, tolerance: Tolerance, most: int) -> None:
        super().__init__(spec, ledger, workers, serve, on_sigterm=spec.level().settings.on_sigterm or "cancel")
        self._tolerance, self._most, self._is_done = tolerance, most, False

    def _open(self) -> None:
        """A finished study stays finished."""

    def _next_run(self, free: int) -> Run | None:
        if free <= 0:
            return None
        if unfinished := [run for run in self._tolerance.own_runs if run.jobs_to_start() and run.status != "excluded"]:
            return unfinished[0]
        if self._is_done or (design := self._tolerance.next_design(self._most)) is None:
            self._is_done = True
            return None
        history, fidelity = self._ledger.history, self._spec.level().name
        created = {"event": "created", "id": history.next_id, "design": design, "origin": TOLERANCE, "asked": False}
        self._ledger.record(created | {"around": self._tolerance.key} | ({"fidelity": fidelity} if fidelity else {}))
        return history.runs[history.next_id - 1]

    def _conclude(self, runner: Runner, stop: Stop) -> None:
        if runner.obstacle:
            raise StudyError(runner.obstacle)
        if stop:
            raise KeyboardInterrupt


def _as_counted(found: yields.Yield, runs: int) -> yields.Yield:
    """No surer than a count: it allows for the share of builds that so many random runs may all have missed."""
    unseen = 1 - 0.025 ** (1 / runs) if runs else 1.0

    def widened(share: Estimate) -> Estimate:
        low, high = max(share.value - unseen, 0.0), min(share.value + unseen, 1.0)
        return dataclasses.replace(share, low=min(share.low, low), high=max(share.high, high))

    requirements = [dataclasses.replace(one, broken=widened(one.broken)) for one in found.requirements]
    return dataclasses.replace(found, whole=widened(found.whole), requirements=requirements)


def _chosen_design(spec: Spec, ledger: Ledger, nominal: Problem, wanted: int | str | None) -> tuple[Any, Design]:
    """The id of a run or of a recommended design, and its nominal values."""
    names, runs = nominal.space.names, ledger.history.runs
    if str(wanted).isdecimal():
        if (run := runs.get(int(str(wanted)))) is None:
            raise InputError(f"{spec.path} has no run {wanted}; 'surropt export --all' lists its {len(runs)}")
        return run.id, {name: run.design[name] for name in names}
    answer = Answer.of(spec, ledger)
    best = [record["id"] for record in answer.front]
    choices = {str(label): (label, design) for label, design in answer.designs().items() if wanted or label in best}
    if wanted is None and len(choices) == 1:
        wanted = next(iter(choices))
    if str(wanted) not in choices:
        if not choices:
            raise InputError(f"{spec.path} has no feasible design yet. Run it, or choose a run with --id")
        raise InputError(f"{spec.path}: choose a design with --id. The best are {', '.join(choices)}")
    chosen, design = choices[str(wanted)]
    return chosen, {name: design[name] for name in names}
