"""Builds a recursive co-kriging model: each level is linked to whichever cheaper one explains it best, or to none."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.estimation import estimate, typical_length
from surropt.surrogates.engine.kernels import Radial
from surropt.surrogates.engine.linked import Linked, LinkLikelihood
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.selection.forms import Form
from surropt.surrogates.selection.single import KEPT_POINTS, TUNING_POINTS, select_one
from surropt.surrogates.subset import part_of
from surropt.surrogates.warps import Warp, WarpedModel, log_warp

_TRUST = 1.0  # in log evidence: a user who lists a level expects it to be related, and few runs cannot show it
_MOST_SHIFTED = 12  # ordered variables; each shift is a parameter, and few runs cannot fix more
_LEAST_LEVEL_RUNS = 3  # a level with fewer cannot be modelled
_LINK_STEPS = 25  # of a descent, which starts near its end, from the least-squares link


@dataclass(frozen=True, eq=False)
class Chain:
    """`sources` are the levels that `top` rests on, nearest first."""

    top: KrigingModel | Linked
    sources: tuple[int, ...] = ()

    @property
    def x(self) -> Array:
        return self.top.x

    @property
    def noise(self) -> float:
        return self.top.noise

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self.top.predict(x)

    def mean(self, x: Array) -> Array:
        return self.top.mean(x)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.top.leave_one_out()

    def condition(self, x: Array, y: Array) -> Chain:
        return Chain(self.top.condition(x, y), self.sources)

    def expecting_cheaper(self, level: int, x: Array) -> Chain:
        """As if runs at a cheaper level had come out as predicted."""

        if level not in self.sources:
            return self

        def conditioned(model: KrigingModel | Linked, depth: int) -> KrigingModel | Linked:
            if isinstance(model, Linked) and depth:
                return dataclasses.replace(model, below=conditioned(model.below, depth - 1))
            return model.condition(x, model.mean(x))

        return Chain(conditioned(self.top, self.sources.index(level) + 1), self.sources)

    def counterparts(self, x: Array) -> Iterator[tuple[int, Array]]:
        """Each level in use, and where in it the points `x` correspond."""
        for level, link in self._links():
            x = x + link.shift
            yield level, x

    def describe(self, names: Sequence[str]) -> dict[str, str]:
        lines = []
        for level, link in self._links():
            shift = f", shifted by up to {np.abs(link.shift).max():.1%} of a range" if link.shift.any() else ""
            lines.append(f"{link.factor * link.scale / link.below.scale:.3g} × level {level + 1}{shift}")
        return {"rests on": "\n".join(lines) or "no cheaper level: none helps to explain the top one"}

    def _links(self) -> Iterator[tuple[int, Linked]]:
        link = self.top
        for level in self.sources:
            assert isinstance(link, Linked)
            yield level, link
            link = link.below


def fit_levels(data: TrainingData) -> WarpedModel:
    """All levels share one transform, the plain scale or logs. The top one may go it alone with another."""
    levels = [(level, cheap) for level, cheap in enumerate(data.cheaper) if len(cheap.y) >= _LEAST_LEVEL_RUNS]
    warps: Mapping[str, Warp] = {"none": Warp()} | log_warp(np.concatenate([data.y, *(c.y for _, c in levels)]))
    chains: dict[int, Chain] = {}
    for level, cheap in levels:
        cheap = dataclasses.replace(cheap, memory=data.memory.setdefault(f"level {level}", {}))
        found = _best_model(cheap, warps, chains, next(iter(warps.values())))
        assert isinstance(found.latent, Chain)
        chains[level] = found.latent
        # The cheapest level chooses the transform for all.
        warps = {name: warp for name, warp in warps.items() if warp is found.warp}
    return _best_model(data, None, chains, next(iter(warps.values())))


def _best_model(
    data: TrainingData, own: Mapping[str, Warp] | None, cheaper: dict[int, Chain], shared: Warp
) -> WarpedModel:
    """The likeliest of the level alone, under one of its `own` transforms, and its links to each `cheaper` level."""
    alone, least = select_one(data, own)
    assert isinstance(alone.latent, KrigingModel)
    best, tuning = WarpedModel(Chain(alone.latent), alone.warp), part_of(data, TUNING_POINTS)
    jacobian = shared.log_slope(tuning.y).mean() * (len(tuning.y) - 1)
    for level, chain in cheaper.items():
        for link, cost in _links(chain.top, tuning, shared):
            if cost - jacobian - _TRUST < least:
                least, kept = cost - jacobian - _TRUST, part_of(data, KEPT_POINTS)
                link = dataclasses.replace(link, x=kept.x, y=(shared.forward(kept.y) - link.offset) / link.scale)
                best = WarpedModel(Chain(link, (level, *chain.sources)), shared)
    return best


def _links(below: KrigingModel | Linked, data: TrainingData, warp: Warp) -> Iterator[tuple[Linked, float]]:
    """Fits each form of link to `below`, and yields it with its negative log evidence."""
    d, ordered = len(data.categories), data.categories == 0
    prior = Form(quadratic=False).prior(d)
    unshifted = np.zeros_like(ordered)
    forms = [("matern52", unshifted), ("gaussian", unshifted)]
    if 0 < ordered.sum() <= _MOST_SHIFTED:
        forms.append(("gaussian", ordered))
    for profile, movable in forms:
        kernel = Radial(profile, tuple(data.categories.tolist()))
        likelihood = LinkLikelihood(below, data.x, warp.forward(data.y), kernel, movable)
        found = estimate(likelihood, likelihood.starts(typical_length(d)), prior, keep=1, steps=_LINK_STEPS)
        model, price = likelihood.model(found.parameters)
        yield model, found.cost + price
