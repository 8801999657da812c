"""The two tools of online identification: a short memory, and competing Kalman filters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmdopt_carla.world import Floats

DELAYS = np.linspace(0.0, 0.35, 8)  # the actuator delays that are tried [s]
HISTORY_LENGTH = 128  # covers the longest delay down to steps of 3 ms
OUTLIER = 3.0  # a gear change, kerb or collision counts as no more than this [standard deviations]
SCORE_MEMORY = 20.0  # [s]
SWITCH_MARGIN = 0.03  # the lead that a rival needs, so that near ties do not flicker


def clip(value: float, low: float, high: float) -> float:
    """`numpy.clip` for one float, at a twentieth of its cost."""
    return low if value < low else high if value > high else value


class History:
    """The recent values of some signals, which were zero before the start."""

    def __init__(self, signals: int) -> None:
        self._rows = np.zeros((1 + signals, HISTORY_LENGTH))  # the first row is the age [s]

    def push(self, dt: float, *values: float) -> None:
        """Add the values reached `dt` after the last ones."""
        self._rows[:, 1:] = self._rows[:, :-1]
        self._rows[0] += dt
        self._rows[:, 0] = (0.0, *values)

    def value(self, signal: int, age: float) -> float:
        """One signal some seconds ago."""
        return float(np.interp(age, self._rows[0], self._rows[1 + signal]))

    def before(self, ages: Floats) -> Floats:
        """The signals some seconds ago, as (signal, age)."""
        return np.array([np.interp(ages, self._rows[0], row) for row in self._rows[1:]])


class Unknown(NamedTuple):
    """What is believed of a coefficient before any driving."""

    expected: float
    spread: float  # standard deviation
    low: float
    high: float
    memory: float  # how long what was learnt stays valid [s]


class FilterBank:
    """Fits `measured = regressors · coefficients` under several hypotheses at once.

    The hypotheses hold what is not linear, such as a delay. Each has its own Kalman filter, and
    the one that has lately predicted best is believed.
    """

    def __init__(self, unknowns: Sequence[Unknown], handicaps: Floats) -> None:
        """`handicaps` has a starting score for each hypothesis; the lowest is believed first."""
        expected, spread, self._low, self._high, memory = np.array(unknowns).T
        self._prior = np.diag(spread**2)
        self._fading = (1 / memory[:, None] + 1 / memory[None, :]) / 2
        self._means = np.tile(expected, (len(handicaps), 1))
        self._covariances = np.tile(self._prior, (len(handicaps), 1, 1))
        self._scores = np.array(handicaps, dtype=float)
        self.best = int(self._scores.argmin())
        self.coefficients: list[float] = expected.tolist()

    def update(self, regressors: Floats, measured: float, noise: float, dt: float) -> None:
        """Learn from one sample.

        `regressors` is (hypothesis, unknown). `noise` is the error of a one-second average, so
        that the pace of learning does not depend on the step.
        """
        self._covariances += (self._prior - self._covariances) * -np.expm1(-dt * self._fading)
        cross = np.einsum("hij,hj->hi", self._covariances, regressors)
        variance = np.einsum("hi,hi->h", cross, regressors) + noise**2 / dt
        error = measured - np.einsum("hi,hi->h", self._means, regressors)
        gain = cross / np.maximum(variance, np.abs(error) * np.sqrt(variance) / OUTLIER)[:, None]
        self._means = np.minimum(
            np.maximum(self._means + gain * error[:, None], self._low), self._high
        )
        self._covariances -= gain[:, :, None] * cross[:, None, :]
        if len(self._scores) > 1:
            self._rank(error / noise, dt)
        self.coefficients = self._means[self.best].tolist()

    def _rank(self, surprise: Floats, dt: float) -> None:
        self._scores += dt * (np.log1p(surprise**2 / OUTLIER**2) - self._scores / SCORE_MEMORY)
        leader = int(self._scores.argmin())
        if self._scores[leader] < self._scores[self.best] - SWITCH_MARGIN:
            self.best = leader
