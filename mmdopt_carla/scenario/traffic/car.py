"""A vehicle that runs along a track at an offset."""

from __future__ import annotations

import cmath
import math

from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.scenario.traffic.bodies import Body
from mmdopt_carla.scenario.traffic.track import Chooser, Track, nearest_s, straight_on

REAR_AXLE = 0.57  # behind the centre, as a share of half the length
STEEPEST_SHIFT = 3.0  # metres forward per metre sideways, however slow the car is
RENEWAL = 250.0  # a track is renewed with this much of it left [m]
STANDSTILL = 0.2  # [m/s]


class Car(Body):
    """Its driver sets `acceleration` and starts sideways moves; `advance` does the rest."""

    def __init__(
        self, graph: LaneGraph, lane: int, s: float, choose: Chooser = straight_on
    ) -> None:
        super().__init__()
        self._graph, self._choose = graph, choose
        self.wanted_speed: float | None = None  # None follows the limit [m/s]
        self.speed_factor = 1.0  # the share of the limit that it drives at
        self.rate = 2.0  # of free changes of speed [m/s²]
        self.headway = 1.2  # [s]
        self.keeps_distance = self.gives_way = self.changes_lanes = True
        self.wants_to_reverse = self.reverses = False  # `speed` is never negative
        self.travelled = 0.0  # [m]
        self.put(lane, s)

    def put(
        self, lane: int, s: float, offset: float = 0.0, speed: float = 0.0, turned: float = 0.0
    ) -> None:
        """Appear at a place, with no history."""
        self.track = Track(self._graph, lane, self._choose)
        self.s, self.speed, self.acceleration = self.track.origin + s, speed, 0.0
        self.offset = self.target_offset = self._shift_from = offset
        self._shift_progress, self._shift_time = 1.0, 1.0
        self.cleared_to = -math.inf  # gates up to here may be entered [m]
        self.served_stop = -math.inf  # the gate at whose stop sign it has stood [m]
        self.held = False  # by a light, a sign or a queue, so that nobody need give way to it
        self.standing = 0.0  # [s]
        self.since_shift = 0.0  # [s]
        self.gap_ahead = math.inf  # [m]
        point, direction, self.z = self.track.at(self.s)
        self.xy = point + 1j * direction * offset
        self.yaw = cmath.phase(direction) + turned
        self.velocity, self.drift, self.yaw_rate = speed * direction, 0j, 0.0

    @property
    def front(self) -> float:
        return self.s + self.half_length

    @property
    def is_shifting(self) -> bool:
        return self._shift_progress < 1.0

    def advance(self, step: float) -> None:
        before = self.speed
        self.speed = max(before + self.acceleration * step, 0.0)
        distance = (before + self.speed) / 2 * step
        self.standing = self.standing + step if self.speed < STANDSTILL else 0.0
        self.since_shift += step
        if distance == 0.0:
            self.velocity, self.yaw_rate = 0j, 0.0
            return
        self.s += -distance if self.reverses else distance
        self.travelled += distance
        if self._shift_progress < 1.0:
            self._shift_progress = self._progress_after(distance)
            self.offset, self.since_shift = self._offset_at(self._shift_progress), 0.0
        point, direction, self.z = self.track.at(self.s)
        xy = point + 1j * direction * self.offset
        self.velocity, self.xy = (xy - self.xy) / step, xy
        self.drift = 1j * direction * (self.target_offset - self.offset)
        self._trail(step)

    def shift(self, offset: float, duration: float) -> None:
        """Start a smooth move to another offset from the lane's centre."""
        self._shift_from, self.target_offset = self.offset, offset
        self._shift_progress, self._shift_time = 0.0, duration
        self.drift = 1j * self.heading * (offset - self.offset)

    def offset_after(self, distance: float) -> float:
        """Where across the track it will be, so much further on [m]."""
        if not self.is_shifting:
            return self.offset
        return self._offset_at(self._progress_after(max(distance, 0.0)))

    def track_through(self, lane: int) -> tuple[Track, float]:
        """The track that it would follow from its own or an adjacent lane, and its s on that."""
        track = Track(self._graph, lane, self._choose, self.track.forks_passed(self.s))
        s = track.origin + nearest_s(self._graph.lanes[lane], self.xy)
        point, direction, _ = track.at(s)
        return track, s + ((self.xy - point) / direction).real

    def change_lane(self, track: Track, s: float, duration: float, offset: float = 0.0) -> None:
        point, direction, _ = track.at(s)
        self.track, self.s, self.offset = track, s, ((self.xy - point) / direction).imag
        self.cleared_to = self.served_stop = -math.inf
        self.shift(offset, duration)

    def renew_track(self) -> None:
        """Look further ahead when the track runs short. The choices at forks stay the same."""
        if self.track.length - self.s < RENEWAL and self.track.end == math.inf:
            track, s = self.track_through(self.track.lane_at(self.s)[0])
            self.cleared_to += s - self.s
            self.served_stop += s - self.s
            self.track, self.s = track, s

    def _progress_after(self, distance: float) -> float:
        sideways = abs(self.target_offset - self._shift_from)
        length = max(self.speed * self._shift_time, STEEPEST_SHIFT * sideways, 1e-3)
        return min(self._shift_progress + distance / length, 1.0)

    def _offset_at(self, progress: float) -> float:
        eased = (1 - math.cos(math.pi * progress)) / 2
        return self._shift_from + eased * (self.target_offset - self._shift_from)

    def _trail(self, step: float) -> None:
        """Turn as a kinematic bicycle does, so that real tyres need not slide."""
        way = -self.velocity if self.reverses else self.velocity
        slip = (cmath.phase(way) - self.yaw + math.pi) % math.tau - math.pi
        axles = abs(self.velocity) * step / (REAR_AXLE * self.half_length)
        turn = -slip * math.expm1(-axles)
        self.yaw += turn
        self.yaw_rate = turn / step
        self.wheel_angle = math.atan2(2 * turn, axles)  # the wheelbase is twice the rear axle's arm
        self.wheel_angle *= -1 if self.reverses else 1
