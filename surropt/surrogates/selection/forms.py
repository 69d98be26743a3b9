"""A form is what a kriging model is before its parameters are fitted: a scale for the inputs, and a kernel."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.surrogates.engine.estimation import Family, Penalty, Prior, SparsePrior, typical_length
from surropt.surrogates.engine.kernels import Radial
from surropt.surrogates.engine.polynomial_kernel import WEIGHTS, WithQuadratic
from surropt.surrogates.engine.structured import Additive, Anova

Shape = Literal["plain", "rotated", "anova", "additive", "sparse"]

_SINGLE_LENGTH = 0.4  # of one variable's own effect, as a share of its range: a bend or two
_WEIGHT_CENTRES = np.array([0.0, -1.0, -1.0])  # log weights: a slope as large as the base kernel, and less curvature
_WEIGHT_SPREAD = 3.0  # wide, since a response may be all polynomial or not at all
_LOG_WEIGHTS_OF_SINGLES = Family(0, 4, 2)  # of an additive kernel: either part may all but vanish
_SHARE_LOGIT_CENTRE = -1  # an ANOVA kernel's shares are near a quarter
_SHARE_LOGIT_SPREAD = 3  # but any may do


@dataclass(frozen=True)
class Priors:
    """How far the log length scales and the other parameters may stray. `Family` explains spread and scatter.

    single_scatter: of the lengths of one-variable effects. share_scatter: of the logits of an ANOVA kernel's shares.
    nugget_pull: the cost of each factor e of nugget, so that noise needs evidence.
    """

    spread: float
    scatter: float
    single_scatter: float
    share_scatter: float
    nugget_pull: float


# A search trusts one model of few, crowded runs, so its priors are firm. Prediction blends many, so each may be bolder.
FIRM = Priors(spread=1.2, scatter=1.0, single_scatter=0.7, share_scatter=1.5, nugget_pull=0.05)
WIDE = Priors(spread=1.5, scatter=1.5, single_scatter=0.6, share_scatter=2.0, nugget_pull=0.02)


@dataclass(frozen=True, eq=False)
class Form:
    """shape: plain; rotated, for a valley that lies askew; anova, for weak interactions; additive, with a sum of
        one-variable effects; sparse, if few inputs matter.
    logs: positive variables are on a log scale.
    axes: for a rotated form, the directions of its length scales, as columns.
    quadratic: a random quadratic is added to the kernel. In a search it always is.
    """

    profile: str = "matern52"
    shape: Shape = "plain"
    logs: bool = False
    axes: Array | None = None
    quadratic: bool = True

    @property
    def name(self) -> str:
        shape = {"plain": "", "anova": "ANOVA "}.get(self.shape, f"{self.shape} ")
        return f"{shape}{self.profile}{', quadratic trend' if self.quadratic else ''}"

    def kernel(self, categories: Indices) -> WithQuadratic | Radial | Anova | Additive:
        base = self._base(categories)
        if not self.quadratic:
            return base
        assert not isinstance(base, Additive), "its lengths are not the quadratic's"
        return WithQuadratic(base)

    def usual_length(self, dimension: int) -> float:
        return _SINGLE_LENGTH if self.shape in ("anova", "additive") else typical_length(dimension)

    def start(self, categories: Indices, nugget: float, stretch: float = 1.0) -> Array:
        """Parameters to search from: theta, then the log nugget. `stretch` multiplies the usual lengths."""
        length = stretch * self.usual_length(len(categories))
        weights = _WEIGHT_CENTRES if self.quadratic else np.empty(0)
        return np.concatenate([self._base(categories).start(length), weights, [math.log(nugget)]])

    def prior(self, dimension: int, priors: Priors = FIRM) -> Penalty:
        """The negative log prior of the parameters."""
        of_base = self._base_prior(dimension, priors)
        if not self.quadratic:
            return of_base

        def penalty(parameters: Array) -> tuple[float, Array]:
            log_weights = parameters[-WEIGHTS - 1 : -1]
            cost, gradient = of_base(np.concatenate([parameters[: -WEIGHTS - 1], parameters[-1:]]))
            scores = (log_weights - _WEIGHT_CENTRES) / _WEIGHT_SPREAD
            gradient = np.concatenate([gradient[:-1], scores / _WEIGHT_SPREAD, gradient[-1:]])
            return cost + 0.5 * float(scores @ scores), gradient

        return penalty

    def price(self, dimension: int) -> float:
        """Half a unit of log likelihood for each parameter that a plain form lacks: angles, or shares."""
        if self.shape == "rotated":
            angles = dimension * (dimension - 1) / 2
            return 1 + angles / 2
        if self.shape == "anova":
            return dimension / 2
        return 0.0

    def _base(self, categories: Indices) -> Radial | Anova | Additive:
        choices = tuple(categories.tolist())
        if self.shape == "anova":
            return Anova(self.profile, choices)
        if self.shape == "additive":
            return Additive(self.profile, choices)
        return Radial(self.profile, choices)

    def _base_prior(self, dimension: int, priors: Priors) -> Penalty:
        if self.shape == "sparse":
            return SparsePrior(priors.nugget_pull)
        joint = Family(math.log(typical_length(dimension)), priors.spread, priors.scatter)
        single = Family(math.log(_SINGLE_LENGTH), priors.spread, priors.single_scatter)
        families: tuple[Family, ...] = (joint,)
        if self.shape == "anova":
            families = (single, Family(_SHARE_LOGIT_CENTRE, _SHARE_LOGIT_SPREAD, priors.share_scatter))
        elif self.shape == "additive":  # the single parts take up what differs between the variables
            families = (Family(joint.centre, priors.spread, FIRM.scatter), single, _LOG_WEIGHTS_OF_SINGLES)
        return Prior(dimension, families, priors.nugget_pull)

    def as_json(self) -> dict[str, Any]:
        axes = None if self.axes is None else self.axes.round(5).tolist()
        return {"profile": self.profile, "shape": self.shape, "logs": self.logs, "axes": axes}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Form:
        axes = None if saved["axes"] is None else np.array(saved["axes"])
        return cls(saved["profile"], saved["shape"], saved["logs"], axes)
