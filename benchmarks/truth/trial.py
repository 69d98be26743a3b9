"""One study in its folder: calls the command line, reads what it shows, and keeps the findings."""

import csv
import io
import json
import multiprocessing
import re
import shlex
import sys
import warnings
from dataclasses import dataclass

from click.testing import CliRunner

from surropt.cli.main import main as surropt

_INTERNAL_ERROR = re.compile(
    r"^error: \w+(Error|Exception): .*|^.*\n.*--debug shows where.*|^Traceback.*", re.MULTILINE
)
_RUNS = re.compile(
    r"\b(?:runs?|results?)(?:\(s\))?:? \(?(\d+(?:(?:, and |, | and | to |-)\d+)*)( more|,? \.\.\.)?", re.I
)


@dataclass
class View:
    """What a user sees of the study at one moment."""

    rows: list  # of `export --all`
    answer: list  # of `export`
    status: dict
    warnings: str
    steady: bool  # false if a live driver recorded something between the commands

    def names(self, row):
        """Whether a warning names this run, or a list of runs that is cut short."""
        for listed, cut_short in _RUNS.findall(self.warnings):
            spans = re.findall(r"(\d+)(?:(?: to |-)(\d+))?", listed)
            if cut_short or any(int(low) <= int(row["id"]) <= int(high or low) for low, high in spans):
                return True
        return False


class Trial:
    def __init__(self, study, folder, rng):
        self.study, self.folder, self.rng = study, folder, rng
        self.path = folder / "study.yaml"
        self.steps = []  # all that was done, for a reader
        self.judged_steps = 0
        self.findings = {}  # the first of each kind
        self.cautions = ""  # what `check` says of the file
        self.view = None
        self.known = set()  # the ids that must not vanish
        self.edited = self.imported = self.live = False
        self.refusal = ""

    def find(self, kind, text):
        if kind not in self.findings:
            self.findings[kind] = " ".join(text.replace(f"{self.folder}/", "").split())
            self.steps.append(f"# FOUND {kind}: {self.findings[kind]}")

    def __call__(self, command, *words, on=None, quiet=False):
        words = [str(word) for word in (command, on or self.path, *words)]
        result = CliRunner().invoke(surropt, words)
        if not quiet:
            self.steps.append(f"surropt {shlex.join(words)}  # exit code {result.exit_code}")
        if result.exception and not isinstance(result.exception, SystemExit):
            self.find("internal error", f"{command}: {result.exception!r}")
        self.read_messages(command, result.stderr)
        return result

    def read_messages(self, command, text):
        if error := _INTERNAL_ERROR.search(text):
            self.find("internal error", f"{command}: {error[0]}")

    def must(self, command, *words, **options):
        """The result of a command that has no reason to fail, or None."""
        result = self(command, *words, **options)
        if result.exit_code and not _INTERNAL_ERROR.search(result.stderr):
            self.find("refused after check", f"{command}: {result.stderr[-300:]}")
        return None if result.exit_code else result

    def accepts(self):
        """Writes the study, and says whether surropt takes it."""
        self.study.write(self.folder)
        result = self("check")
        if not result.exit_code:
            self.cautions = result.stderr
            result = self("export", "--all", quiet=True) if self.view else result
        self.refusal = result.stderr if result.exit_code else ""
        return not result.exit_code

    def cautioned(self, name, more=""):
        """Whether a warning speaks of this name, or quotes its formula."""
        text = (self.cautions + more).replace(str(self.folder), "")
        formula = self.study.derived.get(name)
        return bool(re.search(rf"\b{name}\b", text) or (formula and formula.text in text))

    def look(self):
        self.view = None
        if not (self.folder / "study.surropt" / "journal.jsonl").exists():
            return
        calls = [("export", "--all"), ("export",), ("status", "--json"), *[("export", "--all")] * self.live]
        results = [self.must(*call, quiet=True) for call in calls]
        if all(results):
            everything, answer, status, *again = results
            shown = json.loads(status.stdout)
            steady = all(result.stdout == everything.stdout for result in again)
            said = "\n".join([*shown["warnings"], everything.stderr, answer.stderr])
            self.view = View(read_csv(everything.stdout), read_csv(answer.stdout), shown, said, steady)

    def start_driver(self):
        """`surropt run` in a process of its own. It is forked, since starting Python would take most of the time."""

        def drive():
            sys.stdout = sys.stderr = (self.folder / "driver.log").open("w", buffering=1)
            surropt(["run", str(self.path)])

        driver = multiprocessing.get_context("fork").Process(target=drive)
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # about BLAS's idle threads
            driver.start()
        self.steps.append(f"surropt run {self.path} &")
        return driver


def read_csv(text):
    return list(csv.DictReader(io.StringIO(text)))


def write_csv(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def cells(row, name):
    """The cells of a value: its own, or one for each case and element."""
    return [cell for title, cell in row.items() if re.fullmatch(rf"{name}(\[[^]]*\])*", title)]


def value_of(cell):
    return cell if cell[0].isalpha() else json.loads(cell)


def inputs_of(study, row):
    """The inputs that a row shows, of those that are the same in all its jobs."""
    inputs, by_job = {}, {name for own in [*study.cases.values(), *study.levels.values()] for name in own}
    for name in [*study.variables, *study.uncertain, *(name for name in study.constants if name not in by_job)]:
        values = [value_of(cell) for cell in cells(row, name) if cell]
        if values:
            inputs[name] = values[0] if name in row else values
    return inputs


def columns_of(inputs):
    row = {}
    for name, value in inputs.items():
        row |= {f"{name}[{i}]": item for i, item in enumerate(value)} if isinstance(value, list) else {name: value}
    return row
