"""An interacting multiple model (IMM) Kalman filter, for all tracks at once.

One filter is either too slow for an emergency stop or too jumpy for a parked car. So four run side
by side, and each counts by how well it has foretold the detections. A state is x, y, their rates,
and the rates of those.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from mmdopt_carla.world import Bools, Floats

STANDING, STEADY, ACCELERATING, ABRUPT = range(4)
POSITION, VELOCITY, ACCELERATION = slice(0, 2), slice(2, 4), slice(4, 6)
# How often each mode (row) gives way to each other (column) [1/s].
_SWITCHES = np.array(
    [[0.0, 0.0, 0.05, 0.05], [0.01, 0.0, 0.1, 0.05], [0.3, 0.3, 0.0, 0.2], [1.0, 0.5, 4.0, 0.0]]
)
_RATES = _SWITCHES - np.diag(_SWITCHES.sum(1))
# Process noise by mode, on position [m²/s], velocity [m²/s³] and acceleration [m²/s⁵].
_DRIVER = np.array([[1e-4, 0, 0], [1e-3, 0.01, 0], [1e-3, 0.01, 1.5], [0.05, 1.0, 150.0]])
_WALKER = np.array([[1e-3, 0, 0], [1e-3, 0.02, 0], [1e-3, 0.1, 1.5], [0.05, 15.0, 30.0]])
# A driver's noise across its heading, over that along it.
_SIDEWAYS = np.array([1.0, 0.5, 0.5, 0.1])
_STEERS_FULLY = 5.0  # slower wheels give less of that [m/s]
_ONSET = 1.0  # the acceleration with which a manoeuvre begins [m/s²]
_BRAKING = 2.0  # nobody reverses more briskly [m/s²]
_SPEEDS = 8.0  # the spread of velocities before any is measured [m/s]
_FADING = 3.0  # of an acceleration [s]
_KEPT = np.repeat([[1.0, 0, 0], [1, 1, 0], [1, 1, 1], [1, 1, 1]], 2, axis=1)  # of a state, by mode


class Belief(NamedTuple):
    """A Gaussian for each track and mode."""

    mean: Floats  # (track, mode, 6)
    covariance: Floats  # (track, mode, 6, 6)
    probability: Floats  # (track, mode)

    def merged(self) -> tuple[Floats, Floats]:
        """The mean and the covariance over the modes."""
        mean, covariance = _mixed(self, self.probability[:, None])
        return mean[:, 0], covariance[:, 0]


def first_belief(xy: Floats, velocity: Floats, position_noise: float, speed_noise: float) -> Belief:
    """From one detection each."""
    count, share = len(xy), _SPEEDS**2 / (_SPEEDS**2 + speed_noise**2)
    mean = np.hstack([xy, share * velocity, np.zeros((count, 2))])[:, None] * _KEPT
    variance = np.repeat([position_noise**2, share * speed_noise**2, _ONSET**2], 2) * _KEPT
    squared, variances = (velocity**2).sum(1), speed_noise**2 + np.array([[0.0], [_SPEEDS**2]])
    stands, moves = np.exp(-0.5 * np.minimum(squared / variances, 100.0)) / variances
    odds = np.column_stack([0.3 * stands, 0.6 * moves, 0.35 * moves, 0.05 * moves])
    covariance = np.tile(variance[..., None] * np.eye(6), (count, 1, 1, 1))
    return Belief(mean, covariance, odds / odds.sum(1, keepdims=True))


def predict(belief: Belief, step: float, yaw: Floats, has_wheels: Bools) -> Belief:
    """The belief `step` seconds later."""
    joint = belief.probability[:, None] * _switching(round(step, 4)).T + 1e-30  # (track, to, from)
    probability = joint.sum(2)
    origins = joint / probability[..., None]
    mean, covariance = _mixed(belief, origins)

    cos, sin = np.cos(yaw), np.sin(yaw)
    along = np.stack([cos * cos, cos * sin, cos * sin, sin * sin], axis=1).reshape(-1, 1, 2, 2)
    steering = np.clip(np.hypot(*mean[:, ABRUPT, VELOCITY].T) / _STEERS_FULLY, 0.2, 1.0) ** 2
    sideways = np.where(has_wheels[:, None], steering[:, None] * _SIDEWAYS, 1.0)
    shape = along + sideways[..., None, None] * (np.eye(2) - along)
    begins = origins[:, ACCELERATING:, :ACCELERATING].sum(2)[..., None, None]
    covariance[:, ACCELERATING:, 4:, 4:] += begins * _ONSET**2 * shape[:, ACCELERATING:]
    density = np.where(has_wheels[:, None, None], _DRIVER, _WALKER)
    for part, noise in zip((POSITION, VELOCITY, ACCELERATION), density.T, strict=True):
        covariance[..., part, part] += step * noise.T[..., None, None] * shape

    motion = _transition(step)
    moved = (motion @ mean[..., None])[..., 0]
    # Braking ends at rest, and does not go on into reverse.
    forwards = moved[..., 2::2] * cos[:, None, None] + moved[..., 3::2] * sin[:, None, None]
    speed, acceleration = forwards[..., 0], forwards[..., 1]
    moved[has_wheels[:, None] & (speed < 0.0) & (acceleration < -_BRAKING), 2:] = 0.0
    return Belief(moved, motion @ covariance @ motion.transpose(0, 2, 1), probability)


def correct(belief: Belief, measured: Floats, noise: Floats) -> Belief:
    """With a position and a velocity, (track, 4), and their covariance, (track, 4, 4)."""
    mean, covariance, probability = belief
    residual = (measured[:, None] - mean[..., :4])[..., None]
    spread = covariance[..., :4, :4] + noise[:, None]
    inverse = np.linalg.inv(spread)
    gain = covariance[..., :4] @ inverse
    misfit = (residual * (inverse @ residual)).sum((2, 3)) + np.linalg.slogdet(spread)[1]
    odds = probability * np.exp(-0.5 * (misfit - misfit.min(1, keepdims=True))) + 1e-30
    covariance = covariance - gain @ covariance[..., :4, :]
    covariance = 0.5 * (covariance + covariance.swapaxes(2, 3))
    return Belief(mean + (gain @ residual)[..., 0], covariance, odds / odds.sum(1, keepdims=True))


@lru_cache(maxsize=64)
def _switching(step: float) -> Floats:
    """The probability of each mode (column) after a step in each (row)."""
    return expm(_RATES * step)


@lru_cache(maxsize=64)
def _transition(step: float) -> Floats:
    """From a state to the next, for each mode."""
    chain = [[1.0, step, 0.5 * step**2], [0.0, 1.0, step], [0.0, 0.0, np.exp(-step / _FADING)]]
    return np.kron(chain, np.eye(2)) * _KEPT[:, None]


def _mixed(belief: Belief, weights: Floats) -> tuple[Floats, Floats]:
    """The moments of mixtures of the modes; `weights` is (track, mixture, mode)."""
    count, mixtures, modes = weights.shape
    mean = weights @ belief.mean
    apart = belief.mean[:, None] - mean[:, :, None]
    within = (weights @ belief.covariance.reshape(count, modes, 36)).reshape(count, mixtures, 6, 6)
    return mean, within + (weights[..., None] * apart).swapaxes(2, 3) @ apart
