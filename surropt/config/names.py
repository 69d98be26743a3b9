"""The names that a study file has declared so far, and the checks of a formula against them."""

from __future__ import annotations

import ast
import math
import re
from typing import Any

from surropt.config import load_cases
from surropt.config.levels import entries as fidelity_entries
from surropt.config.levels import promised_outputs
from surropt.config.nominal_values import bind_nominal_values
from surropt.config.yaml_file import Document
from surropt.core.distributions import Marginal, Scatter
from surropt.core.errors import Location, did_you_mean
from surropt.core.formulas.expressions import Expression, ExpressionError
from surropt.core.formulas.statistics import statistics_in
from surropt.core.space import Space
from surropt.core.spelling import as_number
from surropt.core.variables import Categorical, Design, Ordered, Variable

RESERVED = {
    **dict.fromkeys(("id", "feasible", "status", "reason", "origin", "seconds", "fidelity"), "an export column"),
    **dict.fromkeys(("run_id", "run_dir", "study_dir"), "a built-in placeholder"),
}
# Only a name that ends in this many letters is taken for the target of a misspelling. Shorter or numbered names,
# such as `cd` and `cl` or `mode1` and `mode2`, often differ by little on purpose.
_LETTERS_FOR_A_MISSPELLING = 5


class Names:
    """What each name stands for. The readers of the study file's sections fill it, one after another."""

    def __init__(self, document: Document) -> None:
        self.document = document
        data = document.data
        common = (data.get("evaluation"), *fidelity_entries(data))
        # The outputs that the file lists: first those of every load case, and then those of single cases too.
        self.declared_for_all = [name for part in common for name in load_cases.listed_outputs(part)]
        self.declared_for_all += [name for name in promised_outputs(document) if name not in self.declared_for_all]
        of_cases = [name for part in load_cases.case_entries(data) for name in load_cases.listed_outputs(part)]
        self.declared = [*self.declared_for_all, *of_cases]
        self.owners: dict[str, str] = {}  # what each name is, in words such as "a variable"
        self.linked: dict[Location, list[Expression]] = {}  # the formulas at each place in the file
        self.variables: dict[str, Variable] = {}
        self.all_sound = True  # False once a faulty variable has been replaced by a stand-in
        self.baseline: Design = {}
        self.arrays: dict[str, tuple[str, ...]] = {}
        self.scatter: dict[str, Scatter] = {}
        self.uncertain: dict[str, Marginal] = {}
        self.constants: dict[str, Any] = {}
        self.from_inputs: dict[str, Expression] = {}  # the derived values that are known before a run
        self.from_outputs: dict[str, Expression] = {}  # the derived values that need a run
        self.statistical: set[str] = set()  # the derived values that depend on a statistic
        self.outputs: dict[str, None] = {}  # a set that keeps its order
        self._derived: dict[str, Expression] = {}  # of both kinds, in the file's order
        self._at_centre: dict[str, Any] = {}  # all inputs are declared before the first formula is tried

    def known(self) -> set[str]:
        """Every name that the file has declared so far. An objective declares its output."""
        objectives = self.document.data.get("objectives")
        return {*self.owners, *self.declared, *(objectives if isinstance(objectives, dict) else ())}

    def formulas(self) -> dict[str, Expression]:
        """The derived values so far."""
        return self._derived

    def derive(self, name: str, formula: Expression, needs_run: bool) -> None:
        (self.from_outputs if needs_run else self.from_inputs)[name] = self._derived[name] = formula
        if self.is_statistical(formula):
            self.statistical.add(name)

    def claim(self, name: str, owner: str, location: Location) -> bool:
        """Gives a name to `owner`. Complains and returns False if the name already stands for something else."""
        taken = RESERVED.get(name) or self.owners.setdefault(name, owner)
        if taken != owner:
            self.document.complain(location, f"'{name}' is already the name of {taken}; choose another")
        elif not name.strip() or not name.isprintable():
            self.document.complain(location, f"{name!r} cannot be a name")
        return taken == owner

    def link(self, expression: Expression, location: Location, must_be_number: bool = False) -> bool:
        """Takes each unknown name for an output, tries the expression, and says whether it needs a solver run."""
        for name in expression.names:
            if name not in self.owners:
                if name not in self.declared and (meant := self._misspelt_name(name)):
                    escape = f"If '{name}' is an output, list it under evaluation.outputs"
                    raise ExpressionError(f"unknown name '{name}'; did you mean '{meant}'? {escape}")
                self.claim(name, "an output", location)
                self.outputs[name] = None
        self.check_words(expression)
        self.bind_nominal_values(expression)
        self._check_statistics(expression)
        self.linked.setdefault(location, []).append(expression)
        value = self.value_at_centre(expression)
        if must_be_number and isinstance(as_number(value), str):
            raise ExpressionError(f"'{expression.text}' is text, not a number")
        return expression.has_statistic or any(n in self.outputs or n in self.from_outputs for n in expression.names)

    def bind_nominal_values(self, expression: Expression) -> None:
        bind_nominal_values(expression, self.variables, self.scatter, self.uncertain, self._derived)

    def is_statistical(self, expression: Expression) -> bool:
        return expression.has_statistic or not self.statistical.isdisjoint(expression.names)

    def space_so_far(self) -> Space:
        return Space(tuple(self.variables.values()), self.constants, self.from_inputs, arrays=self.arrays)

    def value_at_centre(self, expression: Expression) -> Any:
        """A formula's value at the centre of the box. Outputs are unknown, and so is whether they are vectors."""
        if not (self.all_sound and self.variables):
            return math.nan
        if not self._at_centre:
            space = self.space_so_far()
            self._at_centre = space.values(space.centre())
        values = self._at_centre
        values.update({name: math.nan for name in self.outputs if name not in values})
        for name, formula in self._derived.items():
            if name not in values:
                values[name] = formula(values)
        return expression(values)

    def check_words(self, expression: Expression) -> None:
        """Refuses to compare a choice with a word that it can never equal, since that is a typing mistake."""
        for node in ast.walk(expression.tree):
            if not isinstance(node, ast.Compare):
                continue
            terms = [node.left, *node.comparators]
            words = [term.value for term in terms if isinstance(term, ast.Constant) and isinstance(term.value, str)]
            named = [term.id for term in terms if isinstance(term, ast.Name)]
            for name in named:
                column = self._derived[name].catalogue if name in self._derived else None
                if column and column.has_words and (wrong := [word for word in words if word not in column.values]):
                    raise ExpressionError(
                        f"'{wrong[0]}' is not a value of {name}{did_you_mean(wrong[0], column.values)}"
                    )
            drawn = [self.uncertain[name].variable(name) for name in named if name in self.uncertain]
            for variable in (*map(self.variables.get, named), *drawn):
                if not isinstance(variable, Categorical | Ordered):
                    continue
                if wrong := [word for word in words if not variable.contains(word)]:
                    hint = did_you_mean(wrong[0], variable.values)
                    raise ExpressionError(f"'{wrong[0]}' is not a value of {variable.name}{hint}")
                if bare := [name for name in named if name in variable.values]:
                    raise ExpressionError(f"put the word {bare[0]} in quotes: '{bare[0]}'")

    def _check_statistics(self, expression: Expression) -> None:
        for statistic in statistics_in([expression]).values():
            if self.is_statistical(statistic.argument):
                raise ExpressionError(
                    f"statistics cannot be nested: {statistic.key} is taken of a value that is itself a statistic"
                )
            if not (self.scatter or self.uncertain) and self.all_sound:
                raise ExpressionError(
                    f"nothing is random for {statistic.key}; give a variable `scatter`, or list `uncertain` values"
                )

    def _misspelt_name(self, name: str) -> str | None:
        """The known name of which `name` is surely a misspelling, or None."""
        for known in (*self.owners, *self.declared):
            ending = known[-_LETTERS_FOR_A_MISSPELLING:].replace("_", "")
            ends_in_letters = len(known) >= _LETTERS_FOR_A_MISSPELLING and re.fullmatch(r"[^\W\d_]+", ending)
            if ends_in_letters and name in _misspellings(known):
                return known
        return None


def _misspellings(name: str) -> set[str]:
    """The name with one letter dropped, one letter doubled, or two neighbouring letters swapped."""
    found = set()
    for i, letter in enumerate(name):
        if not letter.isalpha():
            continue
        before, following = name[:i], name[i + 1 : i + 2]
        found.add(before + name[i + 1 :])
        found.add(before + letter + name[i:])
        if following.isalpha():
            found.add(before + following + letter + name[i + 2 :])
    return found
