"""A planning problem as a user states it, checked."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.arrays import finite, shaped
from mmdopt_carla.world import Floats

_HORIZONS = (0.1, 600.0)  # [s]
_SMALLEST_AXIS = 0.001  # [m]
_MAX_STEPS, MAX_OBSTACLES = 10_000, 500


@dataclass(frozen=True, eq=False)
class Problem:
    """Where the ego is, what it wants, and the sampled futures of its obstacles.

    Positions are Frenet `(s, d)` on a straight road, in SI units. Lists become arrays.

    - `times` may be uneven, and span 0.1 to 600 s. `samples=[]` is an empty road.
    - The initial speed along s must not be negative.
    - `d_min` and `d_max` bound the ego's centre.
    - `v_des` and `d_des` are the speed and offset that it prefers.
    - `v_max` and `a_max` bound the length of its velocity and acceleration.
    - `semi_axes` are those of the ellipse between the ego's centre and an obstacle's.
    """

    times: Floats  # (step,), rising; the initial state holds at the first
    samples: Floats  # (obstacle, sample, step, 2)
    s_init: Floats  # position, velocity, acceleration
    d_init: Floats
    d_min: float
    d_max: float
    v_des: float
    d_des: float
    v_max: float
    a_max: float
    semi_axes: Floats  # of the collision ellipse, along s and d
    weights: Floats | None = None  # (obstacle, sample), at any scale; None is equal weights

    def __post_init__(self) -> None:
        for name in ("d_min", "d_max", "v_des", "d_des", "v_max", "a_max"):
            self._set(name, shaped(name, getattr(self, name), ()).item())
        for name, size in (("s_init", 3), ("d_init", 3), ("semi_axes", 2)):
            self._set(name, shaped(name, getattr(self, name), (size,)))
        self._set("times", _checked_times(self.times))
        self._set("samples", checked_samples("samples", self.samples, len(self.times)))
        if self.weights is not None:
            self._set("weights", _checked_weights(self.weights, self.samples.shape[:2]))
        self._check_limits()

    @property
    def sample_weights(self) -> Floats:
        """The weight of each sample; every obstacle's row sums to one."""
        shape = self.samples.shape[:2]
        return np.full(shape, 1.0 / shape[1]) if self.weights is None else self.weights

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_limits(self) -> None:
        if self.d_min > self.d_max:
            raise InputError(f"d_min ({self.d_min:g}) is above d_max ({self.d_max:g})")
        for name in ("v_max", "a_max"):
            if getattr(self, name) <= 0.0:
                raise InputError(f"{name} must be positive, got {getattr(self, name):g}")
        if self.semi_axes.min() < _SMALLEST_AXIS:
            raise InputError(f"semi_axes must be at least 1 mm, got {self.semi_axes.tolist()}")
        for name, speed in (("v_des", self.v_des), ("the speed in s_init", self.s_init[1])):
            if speed < 0.0:
                raise InputError(f"{name} is {speed:g}, but plans only drive forwards")


def checked_samples(name: str, value: ArrayLike, steps: int) -> Floats:
    """Futures of shape (obstacle, sample, step, 2). An empty list is a road with no obstacles."""
    samples = finite(name, value)
    if samples.ndim and len(samples) == 0:
        return np.zeros((0, 1, steps, 2))
    if samples.ndim != 4 or samples.shape[2:] != (steps, 2):
        raise InputError(
            f"{name} must have the shape (obstacles, samples, {steps}, 2) to match times, "
            f"got {samples.shape}"
        )
    if len(samples) > MAX_OBSTACLES:
        raise InputError(f"{name} has {len(samples):,} obstacles; the limit is {MAX_OBSTACLES}")
    if samples.shape[1] == 0:
        raise InputError(f"{name} has obstacles but no sample of them: shape {samples.shape}")
    return samples


def _checked_times(value: ArrayLike) -> Floats:
    times = finite("times", value, largest=np.finfo(float).max)  # such as Unix times
    if times.ndim != 1 or len(times) < 2:
        raise InputError(f"times must be a list of two or more times, got the shape {times.shape}")
    if len(times) > _MAX_STEPS:
        raise InputError(f"times has {len(times):,} steps; the limit is {_MAX_STEPS:,}")
    if np.any(np.diff(times) <= 0.0):
        raise InputError("times must rise strictly")
    horizon, (shortest, longest) = times[-1] - times[0], _HORIZONS
    if not shortest <= horizon <= longest:
        raise InputError(f"times must span {shortest:g} to {longest:g} seconds, got {horizon:g}")
    return times


def _checked_weights(value: ArrayLike, shape: tuple[int, ...]) -> Floats:
    if shape[0] == 0:
        return np.zeros(shape)
    weights = shaped("weights", value, shape)
    totals = weights.sum(1, keepdims=True)
    if weights.min() < 0.0 or totals.min() <= 0.0:
        raise InputError("weights must not be negative, and each obstacle needs a positive one")
    return weights / totals
