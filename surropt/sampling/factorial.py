"""Full factorial designs."""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, field_validator

from surropt.core import limits
from surropt.core.arrays import Array
from surropt.core.errors import did_you_mean
from surropt.core.methods.options import Method
from surropt.core.space import Space
from surropt.core.variables import Integer, Real, Variable
from surropt.sampling import doe
from surropt.sampling.structured import within_limit

_DEFAULT_LEVELS = 3  # the fewest that show curvature
LevelCount = Annotated[int, Field(ge=1, le=limits.DESIGN_POINTS, strict=True)]


class Factorial(Method):
    """A full grid: every combination of the variables' levels."""

    levels: LevelCount | dict[str, LevelCount] = Field(
        default=_DEFAULT_LEVELS,
        description="Levels of each variable with bounds: one number, or a mapping by variable with 3 for the rest. "
        "A variable with values or choices takes all of them.",
    )

    @field_validator("levels", mode="wrap")
    @classmethod
    def _complain_once(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError(
                f"write a whole number from 1 to {limits.DESIGN_POINTS:,}, or a mapping from variables to such numbers"
            ) from None

    def size(self, space: Space) -> int:
        self._check_names(space)
        return within_limit("factorial", math.prod(len(self._axis(variable)) for variable in space.variables))

    def sample(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        self.size(space)
        axes = [self._axis(variable) for variable in space.variables]
        grid = doe.full_factorial([len(axis) for axis in axes])
        return np.column_stack([axis[column] for axis, column in zip(axes, grid.T, strict=True)])

    def _check_names(self, space: Space) -> None:
        if not isinstance(self.levels, dict):
            return
        for name, levels in self.levels.items():
            if name not in space.names:
                raise ValueError(f"levels names '{name}', which is not a variable{did_you_mean(name, space.names)}")
            variable = space.variables[space.names.index(name)]
            if not isinstance(variable, Real | Integer) and levels != variable.levels:
                raise ValueError(f"'{name}' takes all {variable.levels} of its listed values; leave it out of levels")

    def _axis(self, variable: Variable) -> Array:
        """The variable's levels in the unit interval, without those that round to the same value."""
        if not isinstance(variable, Real | Integer):
            return variable.to_unit(variable.values)
        levels = self.levels.get(variable.name, _DEFAULT_LEVELS) if isinstance(self.levels, dict) else self.levels
        if isinstance(variable, Integer) and levels >= variable.levels:
            return variable.to_unit(np.arange(variable.low, variable.high + 1, variable.step))
        low, high = variable.to_unit([variable.low, variable.high])
        unit = np.linspace(low, high, levels) if levels > 1 else np.array([0.5])
        _, distinct = np.unique(variable.from_unit(unit), return_index=True)
        return unit[distinct]
