"""Runs random studies with known truth through random commands, and prints what surropt got wrong.

python -m benchmarks truth [--seeds 0:1000] [--minutes 10] [--with cases tell] [--keep FOLDER]
"""

import argparse
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.truth import commands
from benchmarks.truth.checks import judge, judge_file
from benchmarks.truth.features import FEATURES, draw_study
from benchmarks.truth.trial import Trial

ACTIONS_PER_STUDY = 3  # after its first run; one with statistics, where each new result costs seconds
LONGEST_STUDY = 300  # seconds


class _TooLong(BaseException):
    """Not an Exception, which surropt would catch."""


def play(seed, folder, wanted=()):
    """The trial of one seed, after all its commands. `wanted` names features and actions that it should have."""
    study, features = draw_study(seed, wanted)
    trial = Trial(study, folder, random.Random(seed))
    trial.steps.append(f"# features: {', '.join(features)}")
    try:
        if trial.accepts():
            judge_file(trial)
            trial.rng.choices([commands.run, commands.live, commands.tell], [8, 1, 1])[0](trial)
            judge(trial)
            for _ in range(1 if study.statistical else ACTIONS_PER_STUDY):
                commands.act(trial, wanted)
    except _TooLong:
        trial.find("hang", f"the study took over {LONGEST_STUDY} s")
    return trial


def _give_up(*_):
    raise _TooLong


def _seeds(text):
    first, _, end = text.partition(":")
    return range(int(first), int(end or int(first) + 1))


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks truth", description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=_seeds, default="0:1000", help="one seed, or FIRST:END without END itself")
    parser.add_argument("--minutes", type=float, default=float("inf"), help="start no study after so long")
    names = [*FEATURES, *commands.ACTIONS]
    parser.add_argument("--with", dest="wanted", nargs="+", default=[], choices=names, metavar="NAME", help=str(names))
    parser.add_argument("--keep", type=Path, help="keep the studies in this folder, and print their steps")
    options = parser.parse_args()
    if options.keep and (used := [seed for seed in options.seeds if (options.keep / str(seed)).exists()]):
        parser.error(f"{options.keep / str(used[0])} exists already")
    signal.signal(signal.SIGALRM, _give_up)
    began, kinds, studies, refused = time.monotonic(), Counter(), 0, 0
    for seed in options.seeds:
        if time.monotonic() - began > 60 * options.minutes:
            break
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            folder = (options.keep or Path(scratch)).resolve() / str(seed)
            folder.mkdir(parents=True)
            signal.alarm(LONGEST_STUDY)
            trial = play(seed, folder, options.wanted)
            signal.alarm(0)
        studies, refused = studies + 1, refused + bool(trial.refusal)
        kinds.update(list(trial.findings))
        if options.keep:
            print(*trial.steps, trial.refusal, sep="\n")
        for kind, text in trial.findings.items():
            print(f"seed {seed}: {kind}: {text}", flush=True)
        if trial.findings:
            wanted = " ".join(["--with", *options.wanted, ""]) if options.wanted else ""
            print(f"    replay: {parser.prog} --seeds {seed} {wanted}--keep replays")
    print(f"{studies} studies in {time.monotonic() - began:.0f} s, of which check refused {refused}.")
    for kind, count in kinds.most_common():
        print(f"{count:6} {kind}")
    sys.exit(1 if kinds else 0)


if __name__ == "__main__":
    main()
