"""How a study file spells a distribution, under `uncertain` and under `scatter`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from surropt.config.validation import unknown_key
from surropt.core.families import HIGH, LOW, scipy_shapes
from surropt.core.methods.options import Method, StudyPath

KINDS = ("normal", "lognormal", "uniform", "triangular", "weibull", "gumbel", "scipy", "choices", "data")
_LISTED = {
    "normal": ("mean", "deviation"),
    "lognormal": ("mean", "deviation"),
    "uniform": ("least", "greatest"),
    "triangular": ("least", "likeliest", "greatest"),
    "between": (LOW, HIGH),
}
_NAMED = {
    "weibull": (("shape", "scale"), ("mean", "deviation")),
    "gumbel": (("mean", "deviation"), ("location", "scale")),
}
_WITHOUT_UNIT = ("shape", "shift")
_SUM_TOLERANCE = 2e-3  # three chances of 0.333 pass


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _percentage(value: Any) -> float | None:
    """As a share. None for all else, such as the formula `n % 2`."""
    try:
        return float(value.strip()[:-1]) / 100 if isinstance(value, str) and value.strip().endswith("%") else None
    except ValueError:
        return None


def _parameter(value: Any) -> Any:
    if not (is_number(value) or isinstance(value, str)):
        raise ValueError(f"expected a number or a formula, got {value!r}")
    return value


def _list_of(example: str) -> BeforeValidator:
    count = example.count(",") + 1

    def check(value: Any) -> Any:
        if (
            not isinstance(value, list)
            or len(value) != count
            or not all(is_number(v) or isinstance(v, str) for v in value)
        ):
            raise ValueError(f"expected {'two' if count == 2 else 'three'} numbers such as {example}, got {value!r}")
        return value

    return BeforeValidator(check)


def _cuts(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError(f"expected two numbers such as [0.1, 0.3], or null for an open end; got {value!r}")
    return [
        None if v in (None, open_end) else _parameter(v)
        for v, open_end in zip(value, (-math.inf, math.inf), strict=True)
    ]


def _size(value: Any) -> Any:
    """One size about the nominal value, or else the parameters in full."""
    number = _percentage(value) if isinstance(value, str) else value
    is_formula = isinstance(value, str) and number is None and not value.strip().endswith("%")
    if not (is_formula or isinstance(value, list | dict) or (number is not None and is_number(number) and number > 0)):
        raise ValueError(f"expected a number above 0 or a percentage such as 2%, got {value!r}")
    return value


_Parameter = Annotated[float | str, BeforeValidator(_parameter)]
_Pair = Annotated[list[float | str], _list_of("[500, 100]")]
_Triple = Annotated[list[float | str], _list_of("[0, 1, 4]")]
_Cuts = Annotated[list[float | str | None], BeforeValidator(_cuts)]
_SizeOrList = Annotated[float | str | list[_Parameter], BeforeValidator(_size)]
_SizeOrNamed = Annotated[float | str | dict[str, _Parameter], BeforeValidator(_size)]
_Title = Annotated[str, BeforeValidator(lambda title: str(title) if is_number(title) else title)]


class DataSection(Method):
    """Measured values. Each row is as likely as any other."""

    file: StudyPath = Field(description="Any table that `tell` reads.")
    column: _Title = Field(description="The title of the values' column.")
    sheet: _Title | None = Field(None, description="The workbook's sheet. Default: the visible one that fits best.")
    gaps: Literal["skip"] | None = Field(None, description="Leaves out the rows with no value. Default: an error.")


@dataclass(frozen=True)
class Stated:
    """Each parameter is a number or a formula. They are shares of the nominal value if `relative`."""

    kind: str
    parameters: dict[str, float | str]
    relative: bool = False


class DistributionSection(Method):
    model_config = ConfigDict(json_schema_extra={"patternProperties": {"^[a-zA-Z]{1,5}$": {}}})  # scipy's parameters

    scipy: str | None = Field(
        None, description="A continuous distribution of scipy.stats. Its parameters go beside it."
    )
    choices: dict[str, _Parameter] | None = Field(None, description="Each word or number, with its chance.")
    data: DataSection | None = Field(None, description="Measured values: a `file` and its `column`.")
    between: _Cuts | None = Field(
        None, description="Cuts the distribution off at two values. `null` leaves an end open."
    )
    parameters: SkipJsonSchema[dict[str, _Parameter]] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _gathers_parameters(cls, raw: Any) -> Any:
        if isinstance(raw, dict) and "parameters" in raw:
            raise ValueError("write the parameters beside the distribution, as in {scipy: beta, a: 2, b: 5}")
        if not (isinstance(raw, dict) and "scipy" in raw):
            return raw
        own = {key: _parameter(value) for key, value in raw.items() if key not in cls.model_fields}
        return {key: value for key, value in raw.items() if key not in own} | {"parameters": own}

    @model_validator(mode="after")
    def _is_one_distribution(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise ValueError(f"give exactly one of {', '.join(map(repr, KINDS[:-1]))} and {KINDS[-1]!r}")
        self.stated()
        return self

    def stated(self) -> Stated:
        raise NotImplementedError

    @property
    def kind(self) -> str:
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    def chances(self) -> dict[str, float]:
        """Of the `choices`. Raises `ValueError` if they are no chances."""
        found = {}
        for value, given in (self.choices or {}).items():
            chance = _percentage(given) if isinstance(given, str) else given
            if chance is None or not 0 <= chance <= 1:
                raise ValueError(f"the chance of {value} must be a number from 0 to 1, not {given!r}")
            found[value] = chance
        if abs((total := sum(found.values())) - 1) > _SUM_TOLERANCE:
            raise ValueError(f"the chances of the choices must add up to 1, not {total:g}")
        return found

    def _in_full(self, given: Any) -> Stated:
        """`given` is what stands under the distribution's key."""
        kind = self.kind
        if kind in _LISTED:
            if len(given) != len(_LISTED[kind]):
                raise ValueError(f"expected {kind}: [{', '.join(_LISTED[kind])}], got {given!r}")
            parameters = dict(zip(_LISTED[kind], given, strict=True))
        elif kind in _NAMED:
            if set(given) not in map(set, _NAMED[kind]):
                forms = ", or ".join(" and ".join(form) for form in _NAMED[kind])
                raise ValueError(f"{kind} takes {forms}; got {', '.join(given) or 'nothing'}")
            parameters = dict(given)
        elif kind == "scipy":
            shapes, parameters, kind = scipy_shapes(given), dict(self.parameters), f"scipy.{given}"
            if unknown := [name for name in parameters if name not in (*shapes, "loc", "scale")]:
                raise ValueError(unknown_key(unknown[0], (*shapes, "loc", "scale", "between")))
            if missing := [name for name in shapes if name not in parameters]:
                raise ValueError(f"scipy.stats.{given} needs {' and '.join(missing)}")
        else:
            parameters = {}
        return Stated(kind, parameters | self._cuts)

    @property
    def _cuts(self) -> dict[str, float | str]:
        return {end: cut for end, cut in zip((LOW, HIGH), self.between or (), strict=False) if cut is not None}


class UncertainSection(DistributionSection):
    """One uncertain value. It reaches the solver like a constant. Give exactly one distribution."""

    normal: _Pair | None = Field(None, description="The mean and the standard deviation.")
    lognormal: _Pair | None = Field(None, description="The mean and deviation of the value itself, not of its log.")
    uniform: _Pair | None = Field(None, description="The least and the greatest value.")
    triangular: _Triple | None = Field(None, description="The least, the likeliest and the greatest value.")
    weibull: dict[str, _Parameter] | None = Field(None, description="`shape` and `scale`, or `mean` and `deviation`.")
    gumbel: dict[str, _Parameter] | None = Field(
        None, description="Of maxima: `mean` and `deviation`, or `location` and `scale`."
    )

    def stated(self) -> Stated:
        found = self._in_full(getattr(self, self.kind))
        if shares := [value for value in found.parameters.values() if _percentage(value) is not None]:
            raise ValueError(f"{shares[0]} has no nominal value to be a share of; write a number or a formula")
        return found


class ScatterSection(DistributionSection):
    """How a built value differs from the nominal one. Give one distribution, in numbers or percentages such as `2%`."""

    normal: _SizeOrList | None = Field(None, description="The standard deviation of a normal distribution.")
    lognormal: _SizeOrList | None = Field(None, description="The deviation, as a percentage.")
    uniform: _SizeOrList | None = Field(None, description="The half-width, or the least and the greatest difference.")
    triangular: _SizeOrList | None = Field(
        None, description="The half-width, or the least, the likeliest and the greatest difference."
    )
    weibull: _SizeOrNamed | None = Field(None, description="The deviation as a percentage, or the `shape`.")
    gumbel: _SizeOrNamed | None = Field(None, description="The deviation.")

    @model_validator(mode="before")
    @classmethod
    def _names_a_distribution(cls, raw: Any) -> Any:
        if not isinstance(raw, dict | ScatterSection):
            raise ValueError(f"name the distribution: {{normal: {raw}}} or {{uniform: {raw}}}")
        return raw

    def stated(self) -> Stated:
        kind, given = self.kind, getattr(self, self.kind)
        if isinstance(given, dict) and set(given) == {"deviation"} and kind in _NAMED:
            given = given["deviation"]
        if kind == "weibull" and isinstance(given, dict) and set(given) == {"shape"}:
            found = Stated(kind, {"mean": "100%", **given, "shift": -1.0} | self._cuts)
        elif kind != "scipy" and isinstance(given, float | str):
            found = Stated(kind, _about_nominal(kind, given) | self._cuts)
        else:
            found = self._in_full(given)
        return _as_shares(found)


def _about_nominal(kind: str, size: float | str) -> dict[str, float | str]:
    """The parameters of the difference, for builds whose mean is the nominal value."""
    is_share = _percentage(size) is not None
    if kind in ("lognormal", "weibull"):
        if not is_share:
            raise ValueError(f"a {kind} scatter is in proportion to the nominal value, so give a percentage such as 5%")
        return {"mean": "100%", "deviation": size, "shift": -1.0}
    if kind in ("normal", "gumbel"):
        return {"mean": 0.0, "deviation": size}
    least = -size if isinstance(size, float) else f"-{size.strip().lstrip('+')}" if is_share else f"-({size})"
    return {"least": least, **({"likeliest": 0.0} if kind == "triangular" else {}), "greatest": size}


def _as_shares(stated: Stated) -> Stated:
    shares = {name: share for name, given in stated.parameters.items() if (share := _percentage(given)) is not None}
    if not shares:
        return stated
    has_unit = ("loc", "scale", LOW, HIGH) if stated.kind.startswith("scipy.") else stated.parameters
    for name, given in stated.parameters.items():
        if name in has_unit and name not in (*shares, *_WITHOUT_UNIT) and given != 0:
            raise ValueError(f"{given} stands beside a percentage; give all sizes as percentages, or none")
    if stated.kind in ("choices", "data") or (stated.kind.startswith("scipy.") and "scale" not in shares):
        raise ValueError("the distribution is in the variable's own unit, so no part of it can be a percentage")
    return Stated(stated.kind, stated.parameters | shares, relative=True)
