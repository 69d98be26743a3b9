"""Writes a compiled model as Python that needs only NumPy."""

from __future__ import annotations

from collections.abc import Sequence

from surropt.compiling.formula import Formula
from surropt.compiling.program import Program, requirement, words_of
from surropt.compiling.statements import Syntax, Writer, indented

_USAGE = """\
A model written by `surropt compile`. It needs only NumPy.

    predict(points)    a mapping or DataFrame with a value or column for each input,
                       or an array of shape (n, inputs)
    predict(**inputs)  the same, as keywords

The result maps each output's name to a number, or to an array if you gave columns.
An unknown choice raises ValueError.
"""

_CALLER = '''
def predict(points=None, /, **keywords):
    """The mean of each output, by name."""
    columns = _columns(points, keywords)
    numbers = np.broadcast_arrays(*map(_numbers, INPUTS, columns))
    given = np.stack([column.ravel() for column in numbers], axis=1)
    means = np.empty((len(given), len(OUTPUTS)))
    for start in range(0, len(given), 128):  # a few points at a time, to bound the memory
        block = given[start : start + 128]
        x = np.empty(block.shape)
        with np.errstate(all="ignore"):
            _positions(block, x)
        for row, j in np.argwhere(~np.isfinite(x)):
            _refuse(INPUTS[j], float(block[row, j]))
        _means(x, means[start : start + 128])
    shape = numbers[0].shape
    return {name: mean.reshape(shape) if shape else float(mean[0]) for name, mean in zip(OUTPUTS, means.T)}


def _columns(points, keywords):
    for name in keywords:
        if name not in INPUTS:
            raise ValueError(f"there is no input {name!r}; the inputs are {INPUTS}")
    if points is None or hasattr(points, "keys"):
        named = {name: points[name] for name in INPUTS if points is not None and name in points}
        named.update(keywords)
        for name in INPUTS:
            if name not in named:
                raise ValueError(f"the input {name!r} is missing")
        return [named[name] for name in INPUTS]
    table = points if isinstance(points, np.ndarray) else np.array(points, dtype=object)
    if keywords or table.ndim not in (1, 2) or table.shape[-1] != len(INPUTS):
        raise ValueError(f"an array must come without keywords, and have a column for each of {INPUTS}")
    return list(np.asarray(table).T)


def _numbers(name, column):
    if name in _WORDS:
        cells = np.asarray(column, dtype=object)
        return np.array([_place(name, cell) for cell in cells.ravel()], dtype=float).reshape(cells.shape)
    try:
        return np.asarray(column, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the input {name!r} must be {_DEMANDS[name]}: {error}") from None


def _place(name, cell):
    words = _WORDS[name]
    if str(cell) in words:
        return words.index(str(cell))
    for place, word in enumerate(words):  # a reader of tables turns the choice 0012 into 12
        try:
            if float(word) == float(cell):
                return place
        except (TypeError, ValueError):
            pass
    alike = [place for place, word in enumerate(words) if word.strip().casefold() == str(cell).strip().casefold()]
    if len(alike) == 1:  # such as True for the choice true
        return alike[0]
    if name in _OPTIONAL and str(cell) in ("", "None", "nan", "<NA>"):  # refused later, if the input is in use
        return np.nan
    _refuse(name, cell)


def _refuse(name, value):
    raise ValueError(f"the input {name!r} must be {_DEMANDS[name]}, not {value!r}")

'''


def python_source(program: Program) -> str:
    """A value for each point has shape (n, 1), and a table has shape (rows,), so that they broadcast."""
    writer = Writer(Syntax("x[:, [{}]]", "_TABLE{}", "{} = {}", "np.nan", "np.inf", _call, _dot))

    def function(name: str, results: Sequence[Formula]) -> list[str]:
        lines, texts = writer.statements(results)
        body = [*lines, *(f"y[:, [{j}]] = {text}" for j, text in enumerate(texts))]
        return [f"def {name}(x, y):", *indented(body), "", ""]

    functions = function("_positions", program.positions()) + function("_means", list(program.means.values()))
    named = {str(variable.name): variable for variable in program.space.variables}
    words = {name: words_of(variable) for name, variable in named.items() if words_of(variable)}
    demands = {name: requirement(variable) for name, variable in named.items()}
    lines = [f"# {line}".rstrip() for line in (*_USAGE.split("\n"), *program.legend(numbered=False))]
    lines += ["import numpy as np", "", f"INPUTS = {tuple(named)!a}", f"OUTPUTS = {tuple(map(str, program.means))!a}"]
    lines += [f"_WORDS = {words!a}", f"_DEMANDS = {demands!a}"]
    lines += [f"_OPTIONAL = {tuple(map(str, program.space.conditions))!a}", "", _CALLER, *functions]
    lines += [f"_TABLE{k} = np.array([\n{rows}\n])" for k, rows in enumerate(writer.tables())]
    return "\n".join(lines) + "\n"


def _call(name: str, arguments: Sequence[str]) -> str:
    return f"np.{name}({', '.join(arguments)})"


def _dot(name: str, body: list[str], term: str, weights: str, rows: int) -> list[str]:
    """A matrix product, as in the models themselves, so that it mostly rounds as they do."""
    return [*body, f"{name} = ({term} @ {weights})[:, None]"]
