"""Fits any `Predictor` to the planner's shapes, and guards the driver against its errors."""

from __future__ import annotations

import threading
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future
from concurrent.futures import TimeoutError as TimedOut

import numpy as np

from mmdopt_carla.errors import TooLate
from mmdopt_carla.inputs.parts import describe
from mmdopt_carla.prediction.config import PredictionConfig
from mmdopt_carla.prediction.forecast import Forecast
from mmdopt_carla.prediction.resampling import PredictorError, checked, resample
from mmdopt_carla.prediction.samples import STEPS, TIMES, Samples
from mmdopt_carla.world import Bools, Floats, Ints, Observation, RoadUsers

Predict = Callable[[Observation], Forecast]
_FIRST_CALL_ALLOWANCE = 10.0  # times the timeout: a network loads and compiles then


class OutsideSampler:
    """A `Sampler` over a predictor that knows nothing of slots."""

    def __init__(
        self, predict: Predict, config: PredictionConfig, slots: int, may_stall: bool = True
    ) -> None:
        """A predictor that `may_stall` is called on a thread, so that the driver can give up."""
        self._predict, self._config, self._slots = predict, config, slots
        self._may_stall = may_stall
        self._call: Future[Forecast] | None = None
        self._others = RoadUsers.nobody()
        self._forecast = checked(Forecast(TIMES, np.zeros((0, 1, STEPS, 2))), 0)
        self.intent_names: Sequence[str] = ("sampled",)

    def watch(
        self,
        observation: Observation,
        ego_lanes: Collection[int] = (),
        errors: Floats | None = None,
    ) -> None:
        """Call the predictor. Raises `PredictorError`, or `TooLate` if it stalls."""
        self._others = observation.others
        if self._call is not None and not self._call.done():
            raise TooLate("the predictor has still not answered an earlier call")
        timeout = self._config.timeout * (_FIRST_CALL_ALLOWANCE if self._call is None else 1.0)
        self._call = _started(self._predict, observation, self._may_stall)
        try:
            error = self._call.exception(timeout)
        except TimedOut:
            raise TooLate(f"the predictor gave no answer in {timeout:g} s") from None
        if error is not None:
            raise PredictorError(f"the predictor raised {describe(error)}") from error
        try:
            self._forecast = checked(self._call.result(), len(observation.others))
        except (TypeError, ValueError) as refusal:  # NumPy's, of ragged lists and the like
            raise PredictorError(f"the predictor's answer is no array: {refusal}") from None
        self.intent_names = self._forecast.intent_names

    def may_reach(self, rows: Ints, path: Floats, half_width: float) -> Bools:
        """A user's predictor may send anyone anywhere."""
        return np.ones(len(rows), bool)

    def draw(self, rows: Ints) -> Samples:
        """The last forecast of some road users, on the planner's steps."""
        return resample(self._forecast, self._others, rows, self._slots, self._config.samples)

    def draw_afresh(self, rows: Ints) -> None:
        """A second call would cost as much as the first, and upset a predictor's history."""


def _started(predict: Predict, observation: Observation, on_thread: bool) -> Future[Forecast]:
    """Unlike an executor's, a daemon thread that hangs does not keep the process from ending."""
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
