"""What is remembered of each road user from cycle to cycle."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mmdopt_carla.prediction.process_noise import INTERVAL, NoiseLevel
from mmdopt_carla.world import Floats, Kind, Observation

STANDING_SPEED = 0.3  # [m/s]
_MOVING_SPEED = 1.0  # [m/s]
_ACCELERATION_LAG = 0.25  # one-step differences alternate by several m/s² on a real server [s]
_NEAR, _SLOW = 30.0, 4.0  # an ego that leaves others a chance to go first [m], [m/s]
_HOLDING, _SAME_SPEED = 0.2, 0.05  # [m/s²], [m/s]
_HABIT = 3.0  # an offset that is held for this long is the driver's usual one [s]
_ANOTHER_LANE = 1.5  # an offset that jumps by this much is from one [m]
_MEMORY = 1.0  # bridges drop-outs [s]
_MAX_ACCELERATION = 10.0  # more is a teleport, a crash or a spawn at speed [m/s²]


@dataclass
class Track:
    """One road user's recent motion."""

    seen: float  # [s]
    speed: float  # [m/s]
    swing_start: tuple[float, float] = (0.0, 0.0)  # a time, and the acceleration then
    acceleration: float = 0.0  # smoothed [m/s²]
    standing: float = 0.0  # for how long [s]
    steady: float = 0.0  # for how long it has held its speed [s]
    invited: float = 0.0  # for how much of that the ego has been slow and near [s]
    noise_level: float = 0.0  # of the traffic that it is in, from 0 to 1
    lamps: int = 0  # the flags of `Lamp`
    offset_error: float = 0.0  # standard deviations, if a filter gives them [m]
    speed_error: float = 0.0  # [m/s]
    offset: float = 0.0  # from its lane's centre [m]
    usual_offset: float = 0.0  # some drivers keep to one side [m]


class Tracks:
    """The tracks of everyone seen in the last second, by id."""

    def __init__(self) -> None:
        self._tracks: dict[int, Track] = {}
        self._noise_level = NoiseLevel()

    def update(
        self, observation: Observation, errors: Floats | None = None, offsets: Floats | None = None
    ) -> list[Track]:
        """The track of each row of `observation.others`. `offsets` are from their lanes [m]."""
        now, others = observation.time, observation.others
        self._tracks = {i: t for i, t in self._tracks.items() if 0.0 <= now - t.seen <= _MEMORY}
        rows = []
        ego = observation.ego
        invites = (np.hypot(*(others.xy - (ego.x, ego.y)).T) < _NEAR) & (ego.speed < _SLOW)
        columns = others.ids, others.velocity, invites, 0 * invites if offsets is None else offsets
        for identity, velocity, is_invited, offset in zip(
            *(x.tolist() for x in columns), strict=True
        ):
            speed = math.hypot(*velocity)
            track = self._tracks.get(identity) or self._new_track(now, speed)
            _settle(track, offset, now - track.seen)
            _advance(track, now, speed, is_invited)
            track.lamps = observation.lamps.get(identity, 0)
            self._tracks[identity] = track
            rows.append(track)
        if errors is not None:
            for track, (_, across, of_speed) in zip(rows, errors.tolist(), strict=True):
                track.offset_error, track.speed_error = across, of_speed
        self._share_noise_level(now, rows, others.kinds.tolist())
        return rows

    def _new_track(self, now: float, speed: float) -> Track:
        """One who comes at the very speed of a steady stream is taken to be as steady."""
        alike = (it.steady for it in self._tracks.values() if abs(it.speed - speed) < _SAME_SPEED)
        steady = min(alike, default=0.0) if speed > _MOVING_SPEED else 0.0
        return Track(now, speed, (now, 0.0), steady=steady)

    def _share_noise_level(self, now: float, tracks: list[Track], kinds: list[int]) -> None:
        moving = 0
        for track, kind in zip(tracks, kinds, strict=True):
            drives = track.speed > _MOVING_SPEED and kind != Kind.PEDESTRIAN
            moving += drives
            since, acceleration = track.swing_start
            if now - since > INTERVAL:
                if drives:
                    jitter = track.speed_error / _ACCELERATION_LAG
                    self._noise_level.add(track.acceleration - acceleration, jitter)
                track.swing_start = now, track.acceleration
        level = self._noise_level.level(now, moving)
        for track in tracks:
            track.noise_level = level


def _settle(track: Track, offset: float, elapsed: float) -> None:
    if abs(offset - track.offset) > _ANOTHER_LANE:
        track.usual_offset = 0.0
    track.usual_offset += (offset - track.usual_offset) * elapsed / (elapsed + _HABIT)
    track.offset = offset


def _advance(track: Track, now: float, speed: float, is_invited: bool) -> None:
    elapsed = now - track.seen
    if elapsed <= 0.0:
        return
    measured = (speed - track.speed) / elapsed
    if abs(measured) < 3.0 * _MAX_ACCELERATION:
        measured = min(max(measured, -_MAX_ACCELERATION), _MAX_ACCELERATION)
        track.acceleration += (
            (measured - track.acceleration) * elapsed / (elapsed + _ACCELERATION_LAG)
        )
    is_holding = abs(track.acceleration) < _HOLDING and speed >= STANDING_SPEED
    track.steady = track.steady + elapsed if is_holding else 0.0
    track.standing = track.standing + elapsed if speed < STANDING_SPEED else 0.0
    track.invited = track.invited + is_invited * elapsed if track.standing else 0.0
    track.seen, track.speed = now, speed
