"""Distributions beyond the three with closed forms: those of scipy.stats, cut off or not, and discrete ones."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.distributions import FURTHEST_SCORE, Distribution, Marginal, score_grid
from surropt.core.errors import did_you_mean
from surropt.core.spelling import as_number, is_word
from surropt.core.variables import Categorical, Ordered, Value, Variable

LOW, HIGH = "the lower cut", "the upper cut"  # `between`, among a distribution's parameters
_LEAST_KEPT = 1e-12  # of a distribution that is cut off
_TABLE_SCORES = 6.5  # how far a quantile function that scipy finds by iteration keeps its digits
_WEIBULL_SHAPES = (0.1, 1e6)


@dataclass(frozen=True)
class Continuous(Marginal):
    """The distribution of scipy.stats that is named `kind`, kept to the values `between` two cuts."""

    kind: str
    parameters: tuple[tuple[str, float], ...]
    between: tuple[float, float] = (-math.inf, math.inf)

    @property
    def mean(self) -> float:
        return self._moments[0]

    @property
    def deviation(self) -> float:
        return self._moments[1]

    @property
    def is_log(self) -> bool:
        """Where the upper tail is long, and logs do not make the lower one longer still."""
        low, median, high = self.at(np.array([-3.0, 0.0, 3.0])).tolist()
        is_skewed = self.ends[0] > 0 and high - median > 4 * (median - low)
        return is_skewed and (self.kind == "lognorm" or 2 * math.log(high / median) > math.log(median / low))

    def at(self, scores: Any) -> Any:
        scores = np.asarray(scores, float)
        return self._quantiles(scores) if self._table is None else self._table(scores.clip(*self._table.x[[0, -1]]))

    def _quantiles(self, scores: Array) -> Array:
        """Each tail is counted from its own end, so that a chance of 1e-15 keeps its digits."""
        from scipy.special import ndtr

        before, kept, after = self._shares
        below, above = before + kept * ndtr(scores), after + kept * ndtr(-scores)
        values, is_low = np.empty(scores.shape), below <= above
        values[is_low] = self._call("ppf", below[is_low])
        values[~is_low] = self._call("isf", above[~is_low])
        return values.clip(*self.between)

    @cached_property
    def _table(self) -> Any:
        """Interpolates where scipy would solve an equation for each of a million samples."""
        from scipy import stats

        if type(_family(self.kind))._ppf is not stats.rv_continuous._ppf:
            return None
        from scipy.interpolate import PchipInterpolator

        scores = np.linspace(-_TABLE_SCORES, _TABLE_SCORES, 131)
        return PchipInterpolator(scores, self._quantiles(scores))

    def _call(self, method: str, *arguments: Any) -> Any:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return getattr(_family(self.kind), method)(*arguments, **dict(self.parameters))

    @property
    def _is_cut(self) -> bool:
        return any(map(math.isfinite, self.between))

    @cached_property
    def _shares(self) -> tuple[float, float, float]:
        """The chances below, between and above the cuts."""
        if not self._is_cut:
            return 0.0, 1.0, 0.0
        below, above = self._call("cdf", self.between).tolist(), self._call("sf", self.between).tolist()
        return below[0], below[1] - below[0] if below[0] < 0.5 else above[0] - above[1], above[1]

    @cached_property
    def _moments(self) -> tuple[float, float]:
        mean = deviation = math.nan
        if not all(map(math.isfinite, self.between)):
            mean, deviation = float(self._call("mean")), float(self._call("std"))
        is_bounded = np.isfinite(np.clip(self._call("support"), *self.between)).all()
        if self._is_cut and (is_bounded or math.isfinite(deviation)):
            scores, weights = score_grid()
            values = self.at(scores)
            mean = float(weights @ values)
            deviation = math.sqrt(weights @ (values - mean) ** 2)
        if not 0 < deviation < math.inf:
            return mean, deviation
        # Without round-off, a stated mean of 350 reaches the solver as 350, and is the same on every machine.
        return round(mean, 10 - math.ceil(math.log10(deviation))) + 0.0, deviation

    def check(self) -> None:
        """Raises `ValueError` if there is no such distribution, or if it cannot be sampled."""
        least = float(self._call("support")[0])
        if math.isnan(least):
            given = ", ".join(f"{name} = {value:g}" for name, value in self.parameters)
            raise ValueError(f"scipy.stats.{self.kind} does not allow {given}")
        if not self._shares[1] > _LEAST_KEPT:
            low, high = self.between
            raise ValueError(f"`between` leaves nothing: the distribution has no values from {low:g} to {high:g}")
        if not (math.isfinite(self.mean) and math.isfinite(self.deviation)):
            raise ValueError("its tails are too long to have a mean and a deviation; cut them off with `between`")
        values = self.at(np.linspace(-FURTHEST_SCORE, FURTHEST_SCORE, 33))
        if not (np.isfinite(values).all() and values[0] < values[-1] and self.deviation > 0):
            raise ValueError("its far quantiles cannot be computed; change it, or cut it off with `between`")


@dataclass(frozen=True)
class Discrete(Marginal):
    """`values` with their `chances`. The kind is `choices` or `data`. Numbers ascend."""

    kind: str
    values: tuple[Value, ...]
    chances: tuple[float, ...]

    @cached_property
    def has_words(self) -> bool:
        return self.kind == "choices" and any(map(is_word, self.values))

    @cached_property
    def mean(self) -> Any:
        """What stands for it outside a statistic. Of choices that is the likeliest, since no solver gets another."""
        if self.kind == "choices":
            return self.values[int(np.argmax(self.chances))]
        return float(f"{math.fsum(self._column * self.chances):.14g}")

    @property
    def deviation(self) -> float:
        if self.has_words:
            return math.nan
        return math.sqrt(np.dot(self.chances, (self._column - np.dot(self.chances, self._column)) ** 2))

    def at(self, scores: Any) -> Any:
        return self._column[np.searchsorted(self._edges, scores)]

    @property
    def ends(self) -> tuple[float, float]:
        return float(self._column[0]), float(self._column[-1])

    def variable(self, name: str) -> Variable:
        if self.kind == "data":
            return super().variable(name)
        return (Categorical if self.has_words else Ordered)(name, self.values)

    @cached_property
    def _column(self) -> Any:
        return np.array(self.values if self.has_words else [as_number(value) for value in self.values])

    @cached_property
    def _edges(self) -> Array:
        """The scores at which one value gives way to the next."""
        from scipy.special import ndtri

        below, above = np.cumsum(self.chances)[:-1], np.cumsum(self.chances[::-1])[-2::-1]
        return np.where(below < above, ndtri(below), -ndtri(above))


def discrete(kind: str, weights: Mapping[Any, float], between: tuple[float, float] | None) -> Discrete:
    """Raises `ValueError` if fewer than two values can occur."""
    values = [value for value, weight in weights.items() if weight > 0]
    if not any(map(is_word, values)):
        values = sorted((v for v in values if not between or between[0] <= float(v) <= between[1]), key=float)
    elif between:
        raise ValueError("words cannot be cut off with `between`; leave out the choices that do not occur")
    if len(values) < 2:
        where = " within `between`" if between else ""
        raise ValueError(f"expected at least two different values{where}; a fixed value is a constant")
    total = math.fsum(weights[value] for value in values)
    return Discrete(kind, tuple(values), tuple(weights[value] / total for value in values))


def continuous(kind: str, parameters: Mapping[str, float]) -> Marginal:
    """From a study file's word for it, or `scipy.NAME`. Raises `ValueError` for parameters that it cannot have."""
    given = dict(parameters)
    between = (given.pop(LOW, -math.inf), given.pop(HIGH, math.inf))
    shift = given.pop("shift", 0.0)
    if not between[0] < between[1]:
        raise ValueError(f"in `between`, {between[0]:g} must be below {between[1]:g}")
    _check_parameters(kind, given)
    if kind in ("normal", "lognormal", "uniform") and len(parameters) == 2:
        return Distribution(kind, *given.values())  # type: ignore[arg-type]
    name, own = _in_scipy(kind, given)
    if shift:
        own["loc"] = own.get("loc", 0.0) + shift
    return Continuous(name, tuple(sorted(own.items())), between)


def _check_parameters(kind: str, given: Mapping[str, float]) -> None:
    for name, value in given.items():
        if not math.isfinite(value):
            raise ValueError(f"its {name} is {value:g}, and must be a finite number")
    if "least" in given and given["least"] >= given["greatest"]:
        raise ValueError(f"the least value {given['least']:g} must be below the greatest, {given['greatest']:g}")
    if "likeliest" in given and not given["least"] <= given["likeliest"] <= given["greatest"]:
        raise ValueError(f"the likeliest value {given['likeliest']:g} must lie between the least and the greatest")
    for name in ("deviation", "scale", "shape"):
        if given.get(name, 1) <= 0:
            cure = "" if name == "shape" else "; a fixed value is a constant"
            raise ValueError(f"the {name} must be above 0, not {given[name]:g}{cure}")
    if kind in ("lognormal", "weibull") and given.get("mean", 1) <= 0:
        raise ValueError(f"a {kind} value is positive, so its mean cannot be {given['mean']:g}")


def _in_scipy(kind: str, given: dict[str, float]) -> tuple[str, dict[str, float]]:
    if kind == "normal":
        return "norm", {"loc": given["mean"], "scale": given["deviation"]}
    if kind == "lognormal":
        variance = math.log1p((given["deviation"] / given["mean"]) ** 2)
        return "lognorm", {"s": math.sqrt(variance), "scale": given["mean"] * math.exp(-variance / 2)}
    if kind in ("uniform", "triangular"):
        span = {"loc": given["least"], "scale": given["greatest"] - given["least"]}
        if kind == "uniform":
            return "uniform", span
        return "triang", span | {"c": (given["likeliest"] - given["least"]) / span["scale"]}
    if kind == "gumbel":
        if "scale" in given:
            return "gumbel_r", {"loc": given["location"], "scale": given["scale"]}
        scale = given["deviation"] * math.sqrt(6) / math.pi
        return "gumbel_r", {"loc": given["mean"] - np.euler_gamma * scale, "scale": scale}
    if kind == "weibull":
        shape = given.get("shape") or _weibull_shape(given["deviation"] / given["mean"])
        if shape < _WEIBULL_SHAPES[0]:
            raise ValueError(f"a shape of {shape:g} is below {_WEIBULL_SHAPES[0]:g}, and its tail too long to sample")
        return "weibull_min", {"c": shape, "scale": given.get("scale") or given["mean"] / math.gamma(1 + 1 / shape)}
    return kind.removeprefix("scipy."), given


def _weibull_shape(variation: float) -> float:
    """The shape at which the deviation is this share of the mean."""
    from scipy.optimize import brentq

    def excess(shape: float) -> float:
        return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) - math.log1p(variation**2)

    if not excess(_WEIBULL_SHAPES[0]) > 0 > excess(_WEIBULL_SHAPES[1]):
        raise ValueError(f"no weibull distribution can be found whose deviation is {variation:g} times its mean")
    return float(brentq(excess, *_WEIBULL_SHAPES, xtol=1e-14))


def scipy_shapes(name: str) -> list[str]:
    """The parameters that a distribution of scipy.stats needs, beside `loc` and `scale`."""
    from scipy import stats

    found = getattr(stats, name, None)
    if isinstance(found, stats.rv_discrete):
        raise ValueError(f"scipy.stats.{name} is discrete; list its values and their chances under `choices`")
    if not isinstance(found, stats.rv_continuous):
        known = [other for other, value in vars(stats).items() if isinstance(value, stats.rv_continuous)]
        raise ValueError(f"scipy.stats has no continuous distribution '{name}'{did_you_mean(name, known)}")
    return (found.shapes or "").replace(",", " ").split()


def _family(name: str) -> Any:
    from scipy import stats

    return getattr(stats, "vonmises_line" if name == "vonmises" else name)  # one turn of the circle
