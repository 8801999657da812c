"""Fits any `Predictor` to the planner's shapes, and guards the driver against its errors."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from concurrent.futures import TimeoutError as TimedOut
from typing import NamedTuple

import jax
import numpy as np

from mmdopt_carla.errors import TooLate
from mmdopt_carla.inputs.parts import describe
from mmdopt_carla.prediction.config import PredictionConfig
from mmdopt_carla.prediction.forecast import Forecast
from mmdopt_carla.prediction.resampling import PredictorError, checked, resample
from mmdopt_carla.prediction.samples import STEPS, TIMES, Samples, Sizes, Subset
from mmdopt_carla.world import Bools, Floats, Ints, Observation, RoadUsers

Predict = Callable[[Observation], Forecast]
_FIRST_CALL_ALLOWANCE = 10.0  # a factor on the first timeout, for a network to load and compile


class OutsidePredictor:
    """Wraps an external predictor. That predictor's memory is no part of the agent's state."""

    def __init__(
        self, predict: Predict, config: PredictionConfig, sizes: Sizes, may_stall: bool = True
    ) -> None:
        """A predictor that `may_stall` is called on a thread, so that the driver can give up."""
        self._predict, self._config, self._sizes = predict, config, sizes
        self.may_stall = may_stall
        self._call: Future[Forecast] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_call": None}  # a copy does not wait for the original's call

    def for_nobody(self, observation: Observation) -> ForecastSampler:
        """A sampler with no road users. The predictor is not called."""
        forecast = checked(Forecast(TIMES, np.zeros((0, 1, STEPS, 2))), 0)
        return ForecastSampler(forecast, observation.others, self._sizes)

    def watch(self, observation: Observation) -> ForecastSampler:
        """Call the predictor. Raises `PredictorError`, or `TooLate` if it stalls."""
        if self._call is not None and not self._call.done():
            raise TooLate("the predictor has still not answered an earlier call")
        timeout = self._config.timeout * (_FIRST_CALL_ALLOWANCE if self._call is None else 1.0)
        self._call = _started(self._predict, observation, self.may_stall)
        try:
            error = self._call.exception(timeout)
        except TimedOut:
            raise TooLate(f"the predictor gave no answer in {timeout:g} s") from None
        if error is not None:
            raise PredictorError(f"the predictor raised {describe(error)}") from error
        try:
            forecast = checked(self._call.result(), len(observation.others))
        except (TypeError, ValueError) as refusal:  # NumPy's errors for ragged lists and the like
            raise PredictorError(f"the predictor's answer is no array: {refusal}") from None
        return ForecastSampler(forecast, observation.others, self._sizes)


class ForecastSampler(NamedTuple):
    """A `Sampler` over one checked forecast."""

    forecast: Forecast
    others: RoadUsers
    sizes: Sizes

    @property
    def intent_names(self) -> Sequence[str]:
        return self.forecast.intent_names

    def may_reach(self, rows: Ints, path: Floats, half_width: float) -> Bools:
        """True for all, since a user's predictor may send anyone anywhere."""
        return np.ones(len(rows), bool)

    def pool(self, row: int, key: int, is_even: bool = True) -> Samples | None:
        """The same pool for every key, as a second call would upset the predictor's history."""
        if self.forecast.xy.shape[1] <= self.sizes.planning:
            return None
        return resample(self.forecast, self.others, np.array([row]), 1, self.sizes.pool)

    def draw(self, rows: Ints, subsets: Sequence[Subset | None] = ()) -> Samples:
        """The planning samples. A subset is valid only in the cycle in which it was chosen."""
        samples = resample(self.forecast, self.others, rows, self.sizes.slots, self.sizes.planning)
        for slot, subset in enumerate(subsets):
            if subset and (pool := self.pool(int(rows[slot]), subset.key)):
                for few, many in zip(jax.tree.leaves(samples), jax.tree.leaves(pool), strict=True):
                    few[..., slot, :] = many[..., 0, subset.indices]
                samples.weights[slot] *= subset.factors
        return samples


def _started(predict: Predict, observation: Observation, on_thread: bool) -> Future[Forecast]:
    """Start a call. A hung daemon thread, unlike an executor's, lets the process exit."""
    call: Future[Forecast] = Future()

    def run() -> None:
        try:
            call.set_result(predict(observation))
        except BaseException as error:
            call.set_exception(error)

    if on_thread:
        threading.Thread(target=run, name="predictor", daemon=True).start()
    else:
        call.set_result(predict(observation))
    return call
