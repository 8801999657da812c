"""A road user's recent motion, as it is remembered from cycle to cycle."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmdopt_carla.prediction.process_noise import INTERVAL
from mmdopt_carla.world import Floats, Kind, Observation

MEMORY = 1.0  # a road user who is not seen is remembered for this long, to bridge drop-outs [s]
STANDING_SPEED, MOVING_SPEED = 0.3, 1.0  # [m/s]
_ACCELERATION_LAG = 0.25  # one-step differences alternate by several m/s² on a real server [s]
_NEAR, _SLOW = 30.0, 4.0  # an ego that leaves others a chance to go first [m], [m/s]
_HOLDING, _SAME_SPEED = 0.2, 0.05  # [m/s²], [m/s]
_HABIT = 3.0  # an offset that is held for this long is the driver's usual one [s]
_ANOTHER_LANE = 1.5  # an offset that jumps by this much is from one [m]
_MAX_ACCELERATION = 10.0  # more is a teleport, a crash or a spawn at speed [m/s²]


class Track(NamedTuple):
    """One road user's recent motion."""

    seen: float  # [s]
    speed: float  # [m/s]
    swing_start: tuple[float, float] = (0.0, 0.0)  # a time, and the acceleration then
    acceleration: float = 0.0  # smoothed [m/s²]
    standing: float = 0.0  # for how long [s]
    steady: float = 0.0  # for how long it has held its speed [s]
    invited: float = 0.0  # for how much of that the ego has been slow and near [s]
    lamps: int = 0  # the flags of `Lamp`
    offset_error: float = 0.0  # standard deviations, if a filter gives them [m]
    speed_error: float = 0.0  # [m/s]
    offset: float = 0.0  # from its lane's centre [m]
    usual_offset: float = 0.0  # some drivers keep to one side [m]


def follow_tracks(
    known: Mapping[int, Track], observation: Observation, offsets: Floats, errors: Floats | None
) -> tuple[list[Track], list[float]]:
    """The track of each of `observation.others`, and the drivers' new swings of acceleration.

    `offsets` are from their lanes [m]. `errors` (user, 3) are those of a filter: along and across
    the heading [m], and of the speed [m/s].
    """
    now, others, ego = observation.time, observation.others, observation.ego
    invites = (np.hypot(*(others.xy - (ego.x, ego.y)).T) < _NEAR) & (ego.speed < _SLOW)
    errors = np.zeros((len(others), 3)) if errors is None else errors
    columns = others.ids, others.kinds, others.velocity, invites, offsets, errors
    latest, tracks, swings = dict(known), [], []
    for identity, kind, velocity, is_invited, offset, (_, across, of_speed) in zip(
        *(column.tolist() for column in columns), strict=True
    ):
        speed = math.hypot(*velocity)
        old = latest.get(identity) or _new_track(now, speed, latest)
        elapsed = now - old.seen
        speed, acceleration, standing, steady, invited = _advanced(old, elapsed, speed, is_invited)
        since, before = swing_start = old.swing_start
        if now - since > INTERVAL:
            swing_start = now, acceleration
            if speed > MOVING_SPEED and kind != Kind.PEDESTRIAN:
                swings.append(abs(acceleration - before) - of_speed / _ACCELERATION_LAG)
        usual = 0.0 if abs(offset - old.offset) > _ANOTHER_LANE else old.usual_offset
        usual += (offset - usual) * elapsed / (elapsed + _HABIT)
        motion = now, speed, swing_start, acceleration, standing, steady, invited
        rest = observation.lamps.get(identity, 0), across, of_speed, offset, usual
        latest[identity] = track = Track._make(motion + rest)
        tracks.append(track)
    return tracks, swings


def _new_track(now: float, speed: float, others: Mapping[int, Track]) -> Track:
    """One who comes at the very speed of a steady stream is taken to be as steady."""
    alike = (it.steady for it in others.values() if abs(it.speed - speed) < _SAME_SPEED)
    steady = min(alike, default=0.0) if speed > MOVING_SPEED else 0.0
    return Track(now, speed, (now, 0.0), steady=steady)


def _advanced(old: Track, elapsed: float, speed: float, is_invited: bool) -> tuple[float, ...]:
    """The fields `speed`, `acceleration`, `standing`, `steady` and `invited`."""
    if elapsed <= 0.0:
        return old.speed, old.acceleration, old.standing, old.steady, old.invited
    measured, acceleration = (speed - old.speed) / elapsed, old.acceleration
    if abs(measured) < 3.0 * _MAX_ACCELERATION:
        measured = min(max(measured, -_MAX_ACCELERATION), _MAX_ACCELERATION)
        acceleration += (measured - acceleration) * elapsed / (elapsed + _ACCELERATION_LAG)
    if speed < STANDING_SPEED:
        return speed, acceleration, old.standing + elapsed, 0.0, old.invited + is_invited * elapsed
    return speed, acceleration, 0.0, (old.steady + elapsed) * (abs(acceleration) < _HOLDING), 0.0
