"""Warnings about an evaluation that is valid, but probably not what its author meant."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from surropt.core.formulas.expressions import ExpressionError
from surropt.core.problem import Problem
from surropt.evaluation.inputs.files import text_start, tidy, walk
from surropt.evaluation.inputs.formats import FormatError
from surropt.evaluation.inputs.placeholders import Text


def unused_variables(problem: Problem, passed_on: Collection[str], route: str) -> Iterator[str]:
    """`passed_on` are the names that the solver gets, and `route` says where a name must stand for that."""
    reaching = set(passed_on)
    for name, formula in reversed(list(problem.space.derived.items())):
        if name in reaching:
            reaching.update(formula.names)
    reaching.update(*(one.inputs for name, one in problem.randomness.uncertain.items() if name in reaching))
    arrays = problem.space.arrays
    reaching.update(part for name in reaching & arrays.keys() for part in arrays[name])
    wholly_unused: dict[str, str] = {}  # such an array is named once, and not element by element
    for array, parts in arrays.items():
        if reaching.isdisjoint(parts):
            wholly_unused |= dict.fromkeys(parts, array)
    unused = list(dict.fromkeys(wholly_unused.get(name, name) for name in problem.space.names if name not in reaching))
    if unused:
        names = ", ".join(f"'{name}'" for name in unused)
        subject, it = (f"the variable {names} is", "it") if len(unused) == 1 else (f"the variables {names} are", "them")
        yield f"{subject} not used in {route}, so the solver will not see {it} unless it reads parameters.json"


def unfilled_placeholders(problem: Problem, files: Sequence[Path], templates: Sequence[Path]) -> Iterator[str]:
    """Other programs use double braces too, so only the study's own names count."""
    space = problem.space
    names = {*space.names, *space.arrays, *space.constants, *space.derived, "run_id", "run_dir", "study_dir"}
    rendered = set(map(tidy, templates))
    for source in files:
        for path in walk(source):
            if tidy(path) in rendered or "{{" not in (content := text_start(path)):
                continue
            label = str(tidy(path).relative_to(tidy(source).parent))
            text = Text.parse(label, content, is_file=True)
            for placeholder in text.placeholders:
                try:
                    used = placeholder.parse(names)[0].names
                except (ExpressionError, FormatError):
                    continue
                if names.intersection(used):
                    cure = "since `files` only copies; list the file under `templates`"
                    yield f"{text.locate(placeholder)} is not filled in, {cure}"
                    break
