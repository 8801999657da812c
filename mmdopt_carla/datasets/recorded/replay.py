"""Recorded road users and lights, as an observer of the past would see them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mmdopt_carla.world import Floats, Kind, Light, RoadUsers

# Positions traced from video jitter, so their differences are smoothed. The course is smoothed
# for longer: a little sideways noise would look like the start of a lane change.
_SPEED_LAG, _COURSE_LAG = 0.15, 0.4  # [s]
_ROLLING = 1.0  # slower than this, a road user is taken to move the way it points [m/s]


@dataclass(frozen=True, eq=False)
class Track:
    """One road user's poses, at every step from its first. A static one stays for good."""

    id: int
    kind: Kind
    half_size: tuple[float, float]  # [m]
    first_step: int
    first_speed: float  # [m/s]
    xy: Floats  # (step, 2) centre of the box [m]
    yaw: Floats  # (step,) [rad]

    def row(self, step: int) -> int | None:
        """Where a step is in the arrays; None if the road user is not there then."""
        if self.kind == Kind.STATIC:
            return 0
        return step - self.first_step if 0 <= step - self.first_step < len(self.xy) else None


class Replay:
    """Everything in a recording that the ego has no say in."""

    def __init__(
        self, tracks: Sequence[Track], lights: Mapping[str, Callable[[int], Light]], dt: float
    ) -> None:
        self.tracks, self.dt = tuple(tracks), dt
        self._lights = lights
        self._velocities = [causal_velocity(track, dt) for track in tracks]

    @property
    def steps(self) -> int:
        """One more than the last step at which anyone is recorded."""
        return max((track.first_step + len(track.xy) for track in self.tracks), default=0)

    def without(self, track: Track) -> Replay:
        """The same traffic, less one road user."""
        return Replay([it for it in self.tracks if it is not track], self._lights, self.dt)

    def others(self, step: int) -> RoadUsers:
        """Everyone who is there at a step."""
        rows = [
            (track.id, track.kind, track.xy[i], 0.0, track.yaw[i], velocity[i], track.half_size)
            for track, velocity in zip(self.tracks, self._velocities, strict=True)
            if (i := track.row(step)) is not None
        ]
        return RoadUsers(*map(np.array, zip(*rows, strict=True))) if rows else RoadUsers.nobody()

    def lights(self, step: int) -> dict[str, Light]:
        """What each signal shows at a step."""
        return {signal: shows(step) for signal, shows in self._lights.items()}


def causal_velocity(track: Track, dt: float) -> Floats:
    """The velocity (step, 2) at each step, from that step and earlier ones alone."""
    facing = np.column_stack([np.cos(track.yaw), np.sin(track.yaw)])
    measured = np.vstack([track.first_speed * facing[0], np.diff(track.xy, axis=0) / dt])
    course = _low_pass(measured, dt, _COURSE_LAG)
    pace = np.hypot(*course.T)[:, None]
    direction = np.where(pace > _ROLLING, course / np.maximum(pace, _ROLLING), facing)
    return direction * np.sum(_low_pass(measured, dt, _SPEED_LAG) * direction, 1, keepdims=True)


def _low_pass(values: Floats, dt: float, lag: float) -> Floats:
    smooth = values.copy()
    for step in range(1, len(smooth)):
        smooth[step] += lag / (lag + dt) * (smooth[step - 1] - values[step])
    return smooth
