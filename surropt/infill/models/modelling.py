"""Decides how each response is modelled: directly, by its formula, or through the outputs behind it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array
from surropt.core.methods.abilities import offers
from surropt.infill.base import Response, SearchState
from surropt.infill.models.composite import Composite, Independent
from surropt.infill.models.response_model import ResponseModel, spread_of
from surropt.surrogates.auto import AutoSurrogate
from surropt.surrogates.base import FitsJointly, JointPredictor, TrainingData
from surropt.surrogates.warps import Warp

_MOST_PARTS = 8  # each has its own fit here, and adds two probes of the formula to every prediction
_EXACT_STD = 1e-6  # of the spread. A formula of the inputs has no error, but acquisitions need a positive one
_NOISE_RUNS = 50  # the latest runs, at which a composite's noise is judged


class Modeller:
    """Fits what one step needs, each output at most once. `for_prediction` asks for accuracy over speed."""

    def __init__(self, state: SearchState, for_prediction: bool = False) -> None:
        self._state, self._for_prediction = state, for_prediction
        self._outputs = {output.name: output for output in state.outputs if np.isfinite(output.values).sum() >= 2}
        self._singles: dict[str, ResponseModel] = {}
        self._joints: dict[int, JointPredictor] = {}

    def model_of(self, response: Response) -> ResponseModel:
        """Gives the response's exact formula, its formula on models of the outputs, or else a model of its own."""
        formula, parts = response.formula, response.parts
        if formula and not parts:
            return ResponseModel.of(response, _Exact(formula, _EXACT_STD * spread_of(response.values)))
        if not formula or any(part not in self._outputs for part in parts):
            return self._direct(response)
        sharing = [name for name, output in self._outputs.items() if output.surrogate is response.surrogate]
        if offers(response.surrogate, FitsJointly) and set(parts) <= set(sharing):
            joint = self._joint(response.surrogate, sharing)
            return self._composed(response, joint, dict.fromkeys(sharing, Warp()))
        is_derived = parts != (response.name,) and len(parts) <= _MOST_PARTS
        is_plain_search = not self._state.cheaper and not self._for_prediction
        if is_derived and is_plain_search and isinstance(response.surrogate, AutoSurrogate):
            return self._through_outputs(response)
        return self._direct(response)

    def _training(self, response: Response) -> TrainingData:
        data = self._state.training(response)
        return dataclasses.replace(data, purpose="prediction") if self._for_prediction else data

    def _direct(self, response: Response) -> ResponseModel:
        return ResponseModel.of(response, response.surrogate.fit(self._training(response)))

    def _joint(self, surrogate: FitsJointly, names: list[str]) -> JointPredictor:
        if id(surrogate) not in self._joints:
            self._joints[id(surrogate)] = surrogate.fit_jointly([self._training(self._outputs[name]) for name in names])
        return self._joints[id(surrogate)]

    def _composed(self, response: Response, joint: JointPredictor, warps: Mapping[str, Warp]) -> ResponseModel:
        assert response.formula is not None
        known, spread = response.values[np.isfinite(response.values)], spread_of(response.values)
        bad = known.max() + spread if response.lower == -np.inf else min(known.min(), response.lower) - spread
        composite = Composite(joint, warps, response.formula, self._state.x[-_NOISE_RUNS:], undefined=(bad, spread))
        return ResponseModel.of(response, composite)

    def _through_outputs(self, response: Response) -> ResponseModel:
        for name in response.parts:
            if name not in self._singles:
                self._singles[name] = self._direct(self._outputs[name])
        parts = {name: self._singles[name] for name in response.parts}
        warps = {name: response_model.warp for name, response_model in parts.items()}
        return self._composed(response, Independent(list(parts.values())), warps)


@dataclass(frozen=True)
class _Exact:
    """A formula of the inputs alone, in the form of a model."""

    formula: Callable[[Array, Mapping[str, Array]], Array]
    std: float

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self.formula(x, {}), np.full(len(x), self.std)

    def expecting(self, x: Array) -> _Exact:
        return self
