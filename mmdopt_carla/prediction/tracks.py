"""A road user's recent motion, as it is remembered from cycle to cycle."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmdopt_carla.prediction.experience import INTERVAL, Experience, at_first_sight
from mmdopt_carla.road.graph import LanePositions
from mmdopt_carla.world import Floats, Kind, Observation

MEMORY = 1.0  # a road user who is not seen is remembered for this long, to bridge drop-outs [s]
STANDING_SPEED, MOVING_SPEED = 0.3, 1.0  # [m/s]
_ACCELERATION_LAG = 0.25  # one-step differences alternate by several m/s² on a real server [s]
_SLOW_LAG = 1.0  # [s]
_NEAR, _SLOW = 30.0, 4.0  # an ego this near and slow invites others to go first [m], [m/s]
_HOLDING = 0.2  # a driver who accelerates less than this holds its speed [m/s²]
_HABIT = 3.0  # time constant with which an offset becomes the driver's usual one [s]
_ANOTHER_LANE = 1.5  # an offset that jumps by this much is measured from another lane [m]
_MAX_ACCELERATION = 10.0  # a cap; three times it is a teleport or crash, and is ignored [m/s²]


class Snapshot(NamedTuple):
    """A track's state at the start of the interval that its next `Experience` covers."""

    time: float  # [s]
    speed: float  # [m/s]
    acceleration: float  # [m/s²]
    course: float  # the direction of its velocity [rad]
    lane: int
    offset: float  # [m]
    turn_rate: float = 0.0  # over the interval before [rad/s]


class Track(NamedTuple):
    """One road user's recent motion."""

    seen: float  # when it was last seen [s]
    speed: float  # [m/s]
    acceleration: float = 0.0  # smoothed [m/s²]
    slow_acceleration: float = 0.0  # smoothed for longer [m/s²]
    standing: float = 0.0  # how long it has stood still [s]
    invited: float = 0.0  # for how much of that the ego has been slow and near [s]
    lamps: int = 0  # the flags of `Lamp`
    offset_error: float = 0.0  # standard deviations, if a filter gives them [m]
    speed_error: float = 0.0  # [m/s]
    offset: float = 0.0  # from its lane's centre [m]
    usual_offset: float = 0.0  # some drivers keep to one side [m]
    start: Snapshot = Snapshot(0.0, 0.0, 0.0, 0.0, -1, 0.0)
    experience: Experience = Experience()


def follow_tracks(
    known: Mapping[int, Track],
    observation: Observation,
    found: LanePositions,
    errors: Floats | None,
) -> tuple[list[Track], list[tuple[int, bool, Experience]]]:
    """Update each road user's track, and collect the new observations for `experience.pooled`.

    `errors` (user, 3) are those of a filter: along and across the heading [m], and of the speed
    [m/s].
    """
    now, others, ego = observation.time, observation.others, observation.ego
    invites = (np.hypot(*(others.xy - (ego.x, ego.y)).T) < _NEAR) & (ego.speed < _SLOW)
    errors = np.zeros((len(others), 3)) if errors is None else errors
    offsets, walks = np.where(found.lane >= 0, found.d, 0.0), others.kinds == Kind.PEDESTRIAN
    columns = others.ids, walks, others.velocity, invites, found.lane, offsets, errors
    tracks, news = [], []
    for identity, is_walker, (vx, vy), is_invited, lane, offset, (_, across, of_speed) in zip(
        *(column.tolist() for column in columns), strict=True
    ):
        speed, lane = math.hypot(vx, vy), -1 if is_walker else lane
        new = None
        if (old := known.get(identity)) is None:
            if speed > MOVING_SPEED and lane >= 0:
                new = at_first_sight(abs(offset) - 2.0 * across)
            old = Track(
                now, speed, start=Snapshot(now, speed, 0.0, math.atan2(vy, vx), lane, offset)
            )
        elapsed, start, experience = now - old.seen, old.start, old.experience
        motion = _advanced(old, now, speed, is_invited)
        if now - start.time > INTERVAL:
            end = Snapshot(now, speed, motion[2], math.atan2(vy, vx), lane, offset)
            start, new = _judged(start, end, is_walker, across, of_speed)
        if new is not None:
            experience = experience.including(new)
            news.append((lane, is_walker, new))
        usual = 0.0 if abs(offset - old.offset) > _ANOTHER_LANE else old.usual_offset
        usual += (offset - usual) * elapsed / (elapsed + _HABIT)
        rest = (
            observation.lamps.get(identity, 0),
            across,
            of_speed,
            offset,
            usual,
            start,
            experience,
        )
        tracks.append(Track._make(motion + rest))
    return tracks, news


def _advanced(old: Track, now: float, speed: float, is_invited: bool) -> tuple[float, ...]:
    """The first six fields of its next `Track`."""
    if (elapsed := now - old.seen) <= 0.0:
        return old[:6]
    measured, fast, slow = (speed - old.speed) / elapsed, old.acceleration, old.slow_acceleration
    if abs(measured) < 3.0 * _MAX_ACCELERATION:
        measured = min(max(measured, -_MAX_ACCELERATION), _MAX_ACCELERATION)
        fast += (measured - fast) * elapsed / (elapsed + _ACCELERATION_LAG)
        slow += (measured - slow) * elapsed / (elapsed + _SLOW_LAG)
    if speed < STANDING_SPEED:
        return now, speed, fast, slow, old.standing + elapsed, old.invited + is_invited * elapsed
    return now, speed, fast, slow, 0.0, 0.0


def _judged(
    start: Snapshot, end: Snapshot, is_walker: bool, offset_error: float, speed_error: float
) -> tuple[Snapshot, Experience | None]:
    """The next interval's start, and the surprises of this one that a filter does not explain."""
    if min(start.speed, end.speed) < (STANDING_SPEED if is_walker else MOVING_SPEED):
        return end, None
    elapsed = end.time - start.time
    turn_rate = math.remainder(end.course - start.course, math.tau) / elapsed
    # A walker is expected to keep its velocity, and a driver its acceleration and its lane or bend.
    along = change = abs(end.speed - start.speed) - speed_error
    across = abs(turn_rate - start.turn_rate * (not is_walker)) * elapsed * end.speed - speed_error
    if not is_walker:
        along = (
            abs(end.acceleration - start.acceleration) - speed_error / _ACCELERATION_LAG
        ) * elapsed
    if end.lane >= 0 and end.lane == start.lane:
        across = (abs(end.offset - start.offset) - offset_error) / elapsed
    new = Experience.of(along, across, change > _HOLDING * elapsed, is_walker)
    return end._replace(turn_rate=turn_rate), new
