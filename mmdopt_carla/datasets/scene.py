"""Planning scenes in the world frame, and the Frenet problems that they stand for."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.names import choose
from mmdopt_carla.open_loop.planner import Plan
from mmdopt_carla.open_loop.problem import Problem, checked_samples
from mmdopt_carla.prediction.resampling import on_times
from mmdopt_carla.road.reference import ReferenceLine
from mmdopt_carla.world import Floats

FORMAT = 1
MODES = ("in_lane", "lane_change")
_STEP = 0.1  # of the plan [s]
_HORIZONS = (0.5, 60.0)  # [s]
_LONGEST_LINE, _FURTHEST_EGO = 1e5, 15.0  # [m]
_IN_LANE_PLAY = 0.1  # to each side, so that the bounds leave an interior [m]
_HALF_WIDTH = 1.0  # of the ego [m]
_BEHIND = 60.0  # of the ego, others are still projected on the line itself [m]
_CHUNK = 20_000  # positions projected at once, to bound the memory


@dataclass(frozen=True, eq=False)
class WorldScene:
    """A line to follow, the ego, and sampled futures, in any right-handed frame. SI units.

    The ego is within 15 m of the line. There are two or more `times`, which end at 0.5 to 60 s; if
    the first is not 0, each sample's first step is continued backwards. The other fields are as in
    a `Problem`, and plans have steps of 0.1 s.
    """

    reference_line: Floats  # (point, 2) the centre of the ego's lane, in its direction
    ego_state: Floats  # x, y, yaw, speed
    times: Floats  # (step,) of the samples, from now; they need not include 0
    samples: Floats  # (obstacle, sample, step, 2)
    weights: Floats | None = None  # (obstacle, sample), at any scale
    validation_samples: Floats | None = None  # more futures, equally likely and never planned on
    road_edges: tuple[float, float] = (-5.25, 5.25)  # offsets (right, left) for a lane change
    semi_axes: tuple[float, float] = (5.0, 2.2)  # of the collision ellipse, along and across
    v_des: float | None = None  # the ego's speed, if left out
    v_max: float = 30.0
    a_max: float = 8.0

    def __post_init__(self) -> None:
        shapes = {"reference_line": (-1, 2), "ego_state": (4,), "times": (-1,), "road_edges": (2,)}
        for name, shape in shapes.items():
            object.__setattr__(self, name, _checked(name, getattr(self, name), shape))
        times = self.times
        if len(times) < 2 or times[0] < 0.0 or np.any(np.diff(times) <= 0.0):
            raise InputError("times must be two or more rising times from now, none negative")
        if not _HORIZONS[0] <= times[-1] <= _HORIZONS[1]:
            raise InputError("times must end {:g} to {:g} s from now".format(*_HORIZONS))
        for name in ("samples", "validation_samples"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, checked_samples(name, value, len(times)))
        if self.validation_samples is not None and len(self.validation_samples) != len(
            self.samples
        ):
            raise InputError("validation_samples must have as many obstacles as samples")
        if self.road_edges[1] - self.road_edges[0] < 2.0 * _HALF_WIDTH:
            raise InputError("road_edges must be (right, left) offsets, at least 2 m apart")

    @cached_property
    def line(self) -> ReferenceLine:
        """The reference line, smoothed. It runs straight on past both ends."""
        if np.abs(np.diff(self.reference_line, axis=0)).sum() > _LONGEST_LINE:
            raise InputError(f"reference_line is over {_LONGEST_LINE:g} m long; is it in metres?")
        return ReferenceLine.from_points(self.reference_line)

    @property
    def plan_times(self) -> Floats:
        """From now to the samples' horizon [s]."""
        return np.linspace(0.0, self.times[-1], round(self.times[-1] / _STEP) + 1)

    def problem(self, mode: str) -> Problem:
        """The scene in the Frenet frame of its line, for a `Planner`.

        With "lane_change", the ego's centre may go to 1 m from either road edge. With "in_lane", it
        stays within 0.1 m of the band between the line and its start, so it can only choose its
        speed.
        """
        s_init, d_init = self._start
        if choose(mode, MODES, "mode") == "in_lane":
            bounds = min(d_init[0], 0.0) - _IN_LANE_PLAY, max(d_init[0], 0.0) + _IN_LANE_PLAY
        else:
            bounds = self.road_edges[0] + _HALF_WIDTH, self.road_edges[1] - _HALF_WIDTH
        return Problem(
            times=self.plan_times,
            samples=self.to_frenet(self.samples),
            s_init=s_init,
            d_init=d_init,
            d_min=bounds[0],
            d_max=bounds[1],
            v_des=self.ego_state[3] if self.v_des is None else self.v_des,
            d_des=0.0,
            v_max=self.v_max,
            a_max=self.a_max,
            semi_axes=np.asarray(self.semi_axes),
            weights=self.weights,
        )

    def to_frenet(self, samples: Floats) -> Floats:
        """Futures at `times` in the world, as (s, d) at `plan_times`."""
        if not len(samples):
            return np.zeros((0, 1, len(self.plan_times), 2))
        here, flat = self._start[0][0], samples.reshape(-1, 2)
        reach = float(np.abs(flat - self.ego_state[:2]).sum(1).max())
        window = here - _BEHIND, here + 2.0 * reach  # a line may come by again
        parts = np.array_split(flat, math.ceil(len(flat) / _CHUNK))
        sd = np.vstack([np.column_stack(self.line.to_frenet(part, window)) for part in parts])
        sd = sd.reshape(-1, 1, *samples.shape[2:])
        # Where `times` begin later than now, each sample's first step is continued backwards.
        first, second = self.times[:2]
        now = sd[:, 0, 0] - (sd[:, 0, 1] - sd[:, 0, 0]) * first / (second - first)
        return on_times(self.times, sd, now, self.plan_times).reshape(*samples.shape[:2], -1, 2)

    def collision_rate(self, plan: Plan) -> float:
        """The share of the joint validation futures in which a plan enters someone's ellipse."""
        gaps = (self._validation - plan.driven) / self.semi_axes
        return float((np.sum(gaps**2, axis=-1) < 1.0).any(axis=(0, 2)).mean())

    def save(self, path: Path | str) -> None:
        """Write the .npz file that `mmdopt plan` reads."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        np.savez(path, format=FORMAT, **{k: v for k, v in arrays.items() if v is not None})

    @cached_property
    def _validation(self) -> Floats:
        if self.validation_samples is None:
            raise InputError("the scene has no validation_samples")
        return self.to_frenet(self.validation_samples)

    @cached_property
    def _start(self) -> tuple[Floats, Floats]:
        """The ego's position, velocity and acceleration along the line, and across it."""
        x, y, yaw, speed = self.ego_state
        s, d = map(float, self.line.to_frenet((x, y)))
        point = self.line.index(s)
        error = yaw - self.line.heading[point]
        if abs(d) > _FURTHEST_EGO:
            raise InputError(
                f"the ego is {abs(d):.0f} m from reference_line; do they share a frame?"
            )
        if math.cos(error) <= 0.0:
            raise InputError("the ego faces against reference_line; its yaw is in radians")
        along = speed * math.cos(error) / max(1.0 - self.line.curvature[point] * d, 0.2)
        return np.array([s, along, 0.0]), np.array([d, speed * math.sin(error), 0.0])


def _checked(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Floats:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers") from None
    fits = array.ndim == len(shape) and shape[-1] in (-1, array.shape[-1])
    if not fits or not array.size:
        wanted = str(shape).replace("-1", "n")
        raise InputError(f"{name} must have the shape {wanted}, got {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return array
