"""Whether each driver would brake for the ego: a hidden intent, learnt from what it does."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.driving.encounter import SIDE_MARGIN
from mmdopt_carla.driving.neighbours import Neighbours
from mmdopt_carla.driving.reactions import NOTICE_GAP, UNSEEN_DRIFT, Yielding
from mmdopt_carla.driving.road_ahead import RoadAhead
from mmdopt_carla.world import Bools, EgoState, Floats, Kind

_ANTICIPATION = 1.0  # a driver minds a car that will be in its path within this time [s]
_REACTION = 0.5  # [s]
_GENTLE_BY_SPEED = (3.0, 6.0), (2.5, 1.5)  # [m/s], and what may be asked of a stranger [m/s²]
_FIRM = 3.5  # and of one who is seen to yield [m/s²]
_NEVER_BY_SPEED = (2.0, 9.0), (0.04, 0.15)  # [m/s], and the share of drivers who will not brake
_NEVER_ATTENTIVE, _ADAPTING = 0.04, 0.6  # of those seen to brake this much for anything [m/s²]
_NEVER_CROSSING = 0.7  # of those who cross or come the other way
# Of walkers who meet the car's side. One who hurries into the road has not looked.
_NEVER_WALKING, _WALKER_STOPPING = ((0.5, 2.0), (0.15, 0.7)), 5.0  # [m/s]; [m/s²]
_ASKED, _BRAKING = 0.1, 0.3  # less is noise [m/s²]
_EVIDENCE = 8.0  # the log likelihood ratio that a second of either behaviour gives
_SURE = 5.0  # people change their minds, so the evidence stops here
_FORGETTING = 4.0  # [s]
_NEAR = 0.6  # [m]
_SQUARELY = -1.2  # a lateral gap: the ego is in the driver's lane, and not just at its edge [m]
_SIGHT = 80.0  # [m]
_MINDED = 10.0, 3.0  # what a driver does tells of the ego within this gap and headway [m], [s]


@dataclass
class _Driver:
    """One who has, or has had, the ego in its way."""

    speed: float  # [m/s]
    is_follower: bool = False  # it has the ego ahead in its lane, and has adapted to that
    in_lane: bool = False
    is_attentive: bool = False
    braking: float = 0.0  # smoothed [m/s²]
    asked_for: float = 0.0  # how long it has had a reason to brake [s]
    evidence: float = 0.0  # the log likelihood ratio of yielding, against never


class YieldBeliefs:
    """Watches the drivers that the ego is, or is getting, in front of."""

    def __init__(self, vehicle: VehicleParameters) -> None:
        self._vehicle = vehicle
        self._drivers: dict[int, _Driver] = {}
        self._run_into_by: list[int] = []  # ids, for as long as they stay in line behind
        self._time = math.inf

    @property
    def is_chased(self) -> bool:
        """Whether a driver who is behind the ego in its lane has been seen not to brake for it."""
        return any(it.in_lane and it.evidence < -0.5 * _SURE for it in self._drivers.values())

    def update(
        self, ego: EgoState, near: Neighbours, road_ahead: RoadAhead, beacons: Collection[int] = ()
    ) -> tuple[Yielding, Bools]:
        """The beliefs, and the followers: those behind whose duty it is to keep their distance.

        `beacons` are the ids of emergency vehicles, which are never asked to brake.
        """
        users, now = near.users, road_ahead.origin.time
        elapsed, self._time = min(max(now - self._time, 0.0), _REACTION), now
        speed = np.hypot(*users.velocity.T)
        joining = near.going_our_way(road_ahead)
        gap, lateral_gap, approach = near.view_of_ego(ego, self._vehicle, road_ahead)
        behind = joining & (gap > -self._vehicle.half_length) & (gap < _SIGHT)
        # A driver may yield to a car that is near its path, but refuses only one that is in it.
        soon = lateral_gap - _ANTICIPATION * np.maximum(approach - UNSEEN_DRIFT, 0.0) * (gap > 0.0)
        watching = behind & (gap < _MINDED[0] + _MINDED[1] * speed)
        in_sight, in_the_way = (
            watching & (soon < _NEAR),
            watching & (soon < NOTICE_GAP + SIDE_MARGIN),
        )
        asked = np.maximum(speed - ego.speed, 0.0) ** 2 / (2.0 * np.maximum(gap - 1.0, 0.1))

        evidence, waited, followers = np.zeros(len(users)), np.zeros(len(users)), behind & False
        attentive = np.zeros(len(users), bool)
        known, self._drivers = self._drivers, {}
        for row in np.flatnonzero(behind).tolist():
            identity, in_lane = int(users.ids[row]), bool(lateral_gap[row] < _SQUARELY)
            driver = known.get(identity) or _Driver(float(speed[row]), in_lane)
            _watch(driver, float(speed[row]), in_sight[row], in_the_way[row], asked[row], elapsed)
            driver.in_lane = in_lane and bool(in_the_way[row])
            has_room = asked[row] < _ASKED and gap[row] > _REACTION * speed[row]
            driver.is_follower = in_lane and (driver.is_follower or has_room)
            evidence[row], waited[row] = driver.evidence, driver.asked_for
            followers[row], attentive[row] = driver.is_follower, driver.is_attentive
            self._drivers[identity] = driver
        # Every plan would begin with a collision, and standing still would be the least severe.
        ran_into = near.against_tail(ego, self._vehicle)
        if self._run_into_by:
            ran_into |= np.isin(users.ids, self._run_into_by) & behind & (lateral_gap < 0.0)
        self._run_into_by = users.ids[ran_into].tolist()
        followers |= ran_into
        # Nobody drives through the car ahead of them.
        shields = followers | (in_sight & (evidence > 0.5 * _SURE))
        beliefs = _beliefs(near, speed, joining, attentive, evidence, waited)
        beliefs.never[[it in beacons for it in users.ids.tolist()]] = 1.0
        return beliefs, followers | near.behind(shields)


def _watch(
    driver: _Driver, speed: float, in_sight: bool, in_the_way: bool, asked: float, elapsed: float
) -> None:
    driver.braking += (driver.speed - speed - driver.braking * elapsed) / (elapsed + 0.1)
    driver.speed = speed
    driver.is_attentive |= driver.braking > _ADAPTING
    driver.asked_for = driver.asked_for + elapsed if in_the_way else 0.0
    if in_sight and (driver.braking > _BRAKING or speed < 0.3):
        driver.evidence = min(max(driver.evidence, 0.0) + 2.0 * _EVIDENCE * elapsed, _SURE)
    elif driver.asked_for > _REACTION and asked > _BRAKING:
        driver.evidence = max(driver.evidence - _EVIDENCE * elapsed, -_SURE)
    elif not in_the_way:
        driver.evidence *= math.exp(-elapsed / _FORGETTING)


def _beliefs(
    near: Neighbours,
    speed: Floats,
    joining: Bools,
    attentive: Bools,
    evidence: Floats,
    waited: Floats,
) -> Yielding:
    walking = near.users.kinds == Kind.PEDESTRIAN
    prior = np.where(joining, np.interp(speed, *_NEVER_BY_SPEED), _NEVER_CROSSING)
    prior = np.where(attentive, _NEVER_ATTENTIVE, prior)
    prior = np.where(walking, np.interp(speed, *_NEVER_WALKING), prior)
    gentle = np.interp(speed, *_GENTLE_BY_SPEED)
    shown = np.clip(evidence / _SURE, 0.0, 1.0)
    return Yielding(
        never=prior / (prior + (1.0 - prior) * np.exp(evidence)),
        readiness=np.where(walking, _WALKER_STOPPING, gentle + shown * (_FIRM - gentle)),
        reaction=np.where(walking, 0.0, np.maximum(_REACTION - waited, 0.0)),
        anticipation=_ANTICIPATION * joining,
    )
