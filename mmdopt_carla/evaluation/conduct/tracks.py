"""Where the ego and the vehicles near it have been, and how each came into its last junction."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mmdopt_carla.evaluation.stop_lines import StopLines
from mmdopt_carla.evaluation.surface import Surface
from mmdopt_carla.world import Kind, Light, Observation
from mmdopt_carla.world.lanes import Lane, Rule, StopLine

AT_REST = 0.3  # [m/s]
_RANGE = 100.0  # vehicles further from the ego are not followed [m]
_MEMORY = 20.0  # [s]
_TOP_SPEED = 70.0  # whoever moves faster was teleported, and gets a new track [m/s]
_AT_THE_LINE = 6.0  # from a vehicle's centre to its stop line, on either side [m]


class Sample(NamedTuple):
    """A vehicle at one instant. Points are x + iy."""

    time: float  # [s]
    xy: complex  # [m]
    yaw: float  # [rad]
    speed: float  # [m/s]
    odometer: float  # [m]

    @property
    def heading(self) -> complex:
        return cmath.rect(1.0, self.yaw)


@dataclass(frozen=True)
class Entry:
    """How a vehicle came into a junction."""

    junction: int
    sample: Sample
    line: StopLine | None  # that it passed on its way in
    on_red: bool
    stopped_at: float  # when it came to rest at that line; infinite if it never did [s]

    @property
    def is_minor(self) -> bool:
        """Whether a sign tells it to give way."""
        return self.line is not None and self.line.rule is not Rule.LIGHT


class Track:
    """One vehicle's recent past."""

    def __init__(self, half_size: tuple[float, float]) -> None:
        self.half_length, self.half_width = half_size
        self.samples: deque[Sample] = deque()
        self.z = 0.0  # [m]
        self.junction: int | None = None  # that it is in now
        self.entry: Entry | None = None  # None if it was first seen inside a junction
        self._line: StopLine | None = None
        self._stopped_at = math.inf

    @property
    def now(self) -> Sample:
        return self.samples[-1]

    @property
    def curvature(self) -> float:
        """Of its path over the last second, positive to the left [1/m]."""
        before = self.at(self.now.time - 1.0)
        turn = math.remainder(self.now.yaw - before.yaw, math.tau)
        return turn / max(self.now.odometer - before.odometer, 1.0)

    def at(self, time: float) -> Sample:
        """The last sample up to a time, or the first of all."""
        return next((it for it in reversed(self.samples) if it.time <= time), self.samples[0])

    def braking(self, over: float, until: float = math.inf) -> float:
        """The mean deceleration over at least so many seconds; 0 if the track is shorter [m/s²]."""
        last = self.at(until)
        first = self.at(last.time - over + 1e-3)
        elapsed = last.time - first.time
        return (first.speed - last.speed) / elapsed if elapsed > over - 1e-3 else 0.0

    def add(self, time: float, xy: complex, z: float, yaw: float, speed: float) -> None:
        odometer = self.now.odometer + abs(xy - self.now.xy) if self.samples else 0.0
        self.samples.append(Sample(time, xy, yaw, speed, odometer))
        self.z = z
        while self.samples[0].time < time - _MEMORY:
            self.samples.popleft()

    def note_place(
        self, junction: int | None, line: StopLine | None, lights: Mapping[str, Light]
    ) -> None:
        """The junction that the latest sample is in, and the stop line that it is at."""
        if junction != self.junction:
            if junction is not None and len(self.samples) > 1:
                on_red = shows_red(self._line, lights)
                self.entry = Entry(junction, self.now, self._line, on_red, self._stopped_at)
            self.junction, self._line, self._stopped_at = junction, None, math.inf
        if junction is None and line is not None:
            self._line = line
            if self.now.speed < AT_REST:
                self._stopped_at = min(self._stopped_at, self.now.time)


class Tracks:
    """The ego's track, and those of the vehicles and cyclists near it, by id."""

    def __init__(
        self,
        lanes: Sequence[Lane],
        surface: Surface,
        stop_lines: StopLines,
        ego_half_size: tuple[float, float],
    ) -> None:
        self._lanes, self._surface, self._stop_lines = lanes, surface, stop_lines
        self.ego = Track(ego_half_size)
        self.others: dict[int, Track] = {}

    def add(self, observation: Observation) -> None:
        """Take one more sample of everyone."""
        time, ego, users = observation.time, observation.ego, observation.others.finite()
        self.ego.add(time, complex(ego.x, ego.y), ego.z, ego.yaw, abs(ego.speed))
        points = users.xy @ (1, 1j)
        followed = (users.kinds <= Kind.CYCLIST) & (np.abs(points - self.ego.now.xy) < _RANGE)
        known, self.others = self.others, {}
        for row in np.flatnonzero(followed).tolist():
            key, xy = int(users.ids[row]), complex(points[row])
            track = known.get(key)
            if track is None or abs(xy - track.now.xy) > _TOP_SPEED * (time - track.now.time):
                track = Track(tuple(users.half_size[row].tolist()))
            speed = math.hypot(*users.velocity[row])
            track.add(time, xy, float(users.z[row]), float(users.yaw[row]), speed)
            self.others[key] = track
        self._place([self.ego, *self.others.values()], observation.lights)

    def _place(self, tracks: list[Track], lights: Mapping[str, Light]) -> None:
        xy, z = np.array([it.now.xy for it in tracks]), np.array([it.z for it in tracks])
        lanes = self._surface.nearest_lanes(xy, z).tolist()
        lines = self._stop_lines.at(xy, z, np.array([it.now.yaw for it in tracks]), _AT_THE_LINE)
        for track, lane, line in zip(tracks, lanes, lines, strict=True):
            track.note_place(self._lanes[lane].junction, line, lights)


def shows_red(line: StopLine | None, lights: Mapping[str, Light]) -> bool:
    """Whether a stop line is that of a light which is red."""
    return line is not None and line.rule is Rule.LIGHT and lights.get(line.signal) == Light.RED


def nearest_on(trail: Sequence[Sample], xy: complex) -> tuple[float, float]:
    """The distance from a point to a trail [m], and when the trail passed there [s]."""
    points, times = np.array([it.xy for it in trail]), np.array([it.time for it in trail])
    steps = np.append(np.diff(points), 0.0)
    share = np.clip(((xy - points) * steps.conj()).real / np.maximum(abs(steps) ** 2, 1e-9), 0, 1)
    distances = np.abs(points + share * steps - xy)
    row = int(distances.argmin())
    return float(distances[row]), float(np.interp(row + share[row], range(len(times)), times))
