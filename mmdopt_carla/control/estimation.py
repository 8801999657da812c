"""The two tools of online identification: a short memory, and competing Kalman filters."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmdopt_carla.support.mutable import Mutable
from mmdopt_carla.world import Floats

DELAYS = np.linspace(0.0, 0.35, 8)  # the actuator delays that are tried [s]
LEARNING_PERIOD = 0.08  # faster samples cost time and add little [s]
HISTORY_LENGTH = 128  # covers the longest delay down to steps of 3 ms
OUTLIER = 3.0  # a gear change, kerb or collision counts as no more than this [standard deviations]
SCORE_MEMORY = 20.0  # [s]
SWITCH_MARGIN = 0.03  # the lead that a rival needs, so that near ties do not flicker
SWITCH_SHARE = 0.1  # and a share of the loss, since no hypothesis fits a car exactly


def clip(value: float, low: float, high: float) -> float:
    """`numpy.clip` for one float, at a twentieth of its cost."""
    return low if value < low else high if value > high else value


def interpolate(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """`numpy.interp` for one float, likewise."""
    after = bisect_right(xs, x)
    if not 0 < after < len(xs):
        return ys[max(after - 1, 0)]
    share = (x - xs[after - 1]) / (xs[after] - xs[after - 1])
    return ys[after - 1] + share * (ys[after] - ys[after - 1])


class Sampler(Mutable):
    """Gathers steps into samples that last at least `LEARNING_PERIOD`."""

    def __init__(self) -> None:
        self._duration = self._integral = 0.0

    def add(self, value: float, dt: float) -> tuple[float, float] | None:
        """The mean value and the duration of the sample that this step completes, if it does."""
        self._duration += dt
        self._integral += value * dt
        if self._duration < LEARNING_PERIOD:
            return None
        sample = self._integral / self._duration, self._duration
        self.discard()
        return sample

    def discard(self) -> None:
        """Drop the steps gathered so far."""
        self._duration = self._integral = 0.0


class History(Mutable):
    """The recent values of some signals, which were zero before the start."""

    def __init__(self, signals: int) -> None:
        self._rows = np.zeros((1 + signals, 2 * HISTORY_LENGTH))  # the first row is the time
        self._end = 1
        self._now = 0.0

    def push(self, dt: float, *values: float) -> None:
        """Add the values reached `dt` after the last ones."""
        if self._end == 2 * HISTORY_LENGTH:
            self._rows[:, :HISTORY_LENGTH] = self._rows[:, HISTORY_LENGTH:]
            self._end = HISTORY_LENGTH
        self._now += dt
        self._rows[:, self._end] = (self._now, *values)
        self._end += 1

    def at(self, age: float) -> list[float]:
        """Each signal at one moment, `age` seconds ago."""
        if not age:
            return self._rows[1:, self._end - 1].tolist()
        return [signal.item() for signal in self.before(np.array([age]))]

    def before(self, ages: Floats) -> list[Floats]:
        """Each signal some seconds ago."""
        times, *signals = self._rows[:, : self._end]
        moments = self._now - ages
        return [np.interp(moments, times, signal) for signal in signals]


class Unknown(NamedTuple):
    """What is believed of a coefficient before any driving."""

    expected: float
    spread: float  # standard deviation
    low: float
    high: float
    memory: float  # how long what was learnt stays valid [s]


class FilterBank(Mutable):
    """Fits `measured = regressors · coefficients` under several hypotheses at once.

    The hypotheses hold what is not linear, such as a delay. Each has its own Kalman filter, and
    the one that has lately predicted best is believed.
    """

    def __init__(self, unknowns: Sequence[Unknown], handicaps: Floats) -> None:
        """`handicaps` is added to the hypotheses' scores; the lowest is believed first."""
        # The hypothesis is the last axis throughout, which NumPy runs along fastest.
        expected, spread, self._low, self._high, memory = np.array(unknowns).T[:, :, None]
        self._prior = np.diag(spread[:, 0] ** 2)[:, :, None]
        self._fading = (1 / memory[:, None] + 1 / memory[None, :]) / 2
        self._means = np.tile(expected, len(handicaps))
        self._covariances = np.tile(self._prior, len(handicaps))
        self._handicaps = handicaps
        self._losses = np.zeros(len(handicaps))
        self.best = int(handicaps.argmin())
        self.evidence = 0.0  # how long it has learnt for [s]
        self.coefficients: list[float] = expected[:, 0].tolist()

    def update(self, regressors: Floats, measured: float | Floats, noise: float, dt: float) -> None:
        """Learn from one sample.

        `regressors` is (unknown, hypothesis). `noise` is the error of a one-second average, so
        that the pace of learning does not depend on the step.
        """
        self.evidence += dt
        self._covariances += (self._prior - self._covariances) * (dt * self._fading)
        cross = np.add.reduce(self._covariances * regressors, 1)
        variance = np.add.reduce(cross * regressors) + noise**2 / dt
        error = measured - np.add.reduce(self._means * regressors)
        gain = cross / np.maximum(variance, np.abs(error) * np.sqrt(variance) / OUTLIER)
        self._means = np.minimum(np.maximum(self._means + gain * error, self._low), self._high)
        self._covariances -= gain[:, None] * cross
        if len(self._losses) > 1:
            self._rank(error / (noise * OUTLIER), dt)
        self.coefficients = self._means[:, self.best].tolist()

    def _rank(self, surprise: Floats, dt: float) -> None:
        """Score by a Cauchy loss, which one wild sample cannot dominate."""
        self._losses *= 1 - dt / SCORE_MEMORY
        self._losses += dt * np.log1p(surprise * surprise)
        scores = self._losses + self._handicaps
        leader = int(scores.argmin())
        margin = SWITCH_MARGIN + SWITCH_SHARE * self._losses[leader]
        if scores[leader] < scores[self.best] - margin:
            self.best = leader


class ActuatorBank(FilterBank):
    """Its hypotheses are each of an actuator's possible laws at each of `DELAYS`."""

    def __init__(self, unknowns: Sequence[Unknown], law_handicaps: Sequence[float]) -> None:
        super().__init__(unknowns, np.repeat(law_handicaps, len(DELAYS)))

    @property
    def law(self) -> int:
        """The index of the law that has predicted the car best."""
        return self.best // len(DELAYS)

    @property
    def delay(self) -> float:
        """From a command to the actuator [s]."""
        return DELAYS.item(self.best % len(DELAYS))
