"""The intents of whoever does not follow a lane: walkers, parked cars, props, and the rest."""

from __future__ import annotations

import math

import numpy as np

from mmdopt_carla.prediction import beliefs
from mmdopt_carla.prediction.drivers import TrafficContext
from mmdopt_carla.prediction.modes import INTENT, ONSET, Mode, Option, User
from mmdopt_carla.prediction.paths import straight_points
from mmdopt_carla.prediction.tracks import STANDING_SPEED

_RUNNING_SPEED = 3.0  # [m/s]
_KERB_REACH = 6.0  # from a lane's centre; further off, nobody is about to enter it [m]
_CROSSWALK_REACH = 3.0  # from its centre line [m]


def standing_still(user: User, name: str, probability: float = 1.0) -> Option:
    """It stays where it is."""
    return Mode(INTENT[name], probability, 0.0), straight_points(user.x, user.y, user.z, user.yaw)


def walker_options(user: User, context: TrafficContext) -> list[Option]:
    """Stand, walk on, or cross the nearest lane."""
    speed, floor = user.track.speed, context.config.intent_floor
    options = []
    crossing = _direction_across(user, context)
    if crossing is not None:
        heading = math.atan2(user.vy, user.vx) if speed >= STANDING_SPEED else user.yaw
        facing = math.cos(heading - crossing)
        is_pending = speed < STANDING_SPEED or facing < 0.5
        mode = Mode(
            INTENT["cross"],
            beliefs.steps_out(user.track, facing, floor, _is_at_a_crosswalk(user, context)),
            speed * max(facing, 0.0),
            speeds_up=1.0,
            top_speed=max(_RUNNING_SPEED, speed),
            spread=0.5,
            settling=2.0,
            onset=ONSET * is_pending * math.exp(-beliefs.setting_off(user.track, facing)),
            agility=3.0,
            pace_spread=0.6,
        )
        options.append((mode, straight_points(user.x, user.y, user.z, crossing)))
    rest = 1.0 - sum(mode.probability for mode, _ in options)
    if speed < STANDING_SPEED:
        return [standing_still(user, "stand", rest), *options]
    stands = beliefs.updated(0.1, -2.0 * user.track.acceleration, floor)
    ahead = straight_points(user.x, user.y, user.z, math.atan2(user.vy, user.vx))
    walking = Mode(
        INTENT["walk on"],
        rest * (1.0 - stands),
        speed,
        acceleration=min(user.track.acceleration, 0.5),
        brakes=0.05,
        speeds_up=0.05,
        top_speed=speed + 1.0,
        noise=0.06,
        spread=0.35,
        settling=2.0,
    )
    stopping = Mode(INTENT["stand"], rest * stands, speed, stop=0.5 * speed)
    return [(walking, ahead), (stopping, ahead), *options]


def parked_options(user: User, context: TrafficContext) -> list[Option]:
    """Stay, or pull out into the nearest lane."""
    floor = context.config.intent_floor
    nearest = _nearest_lane(user, context)
    if nearest is None:
        return [standing_still(user, "parked")]
    pulls_out = beliefs.updated(2.0 * floor, 8.0 * max(user.track.acceleration - 0.2, 0.0), floor)
    mode, points = _joining(user, nearest, pulls_out)
    mode = mode._replace(onset=ONSET * (1.0 - pulls_out))
    return [standing_still(user, "parked", 1.0 - pulls_out), (mode, points)]


def drifting_options(user: User, context: TrafficContext) -> list[Option]:
    """Carry on roughly straight, or join the nearest lane if it runs the same way."""
    track, floor = user.track, context.config.intent_floor
    brakes, speeds_up = beliefs.speed_profiles(track, track.acceleration, 0.0, floor)
    heading = math.atan2(user.vy, user.vx)
    nearest = _nearest_lane(user, context)
    joins = 0.0
    if nearest is not None:
        offset, error = _relative_to(user, nearest)
        if abs(error) < 0.9:
            joins = beliefs.updated(floor, -40.0 * math.copysign(1.0, offset) * error, floor)
    mode = Mode(
        INTENT["drift"],
        1.0 - min(joins, 0.8),
        track.speed,
        track.acceleration,
        brakes,
        speeds_up,
        top_speed=track.speed + 4.0,
        noise=context.config.acceleration_noise,
        spread=0.3 + 0.03 * track.speed,
        settling=max(1.5 * track.speed, 3.0),
    )
    options = [(mode, straight_points(user.x, user.y, user.z, heading))]
    return [*options, _joining(user, nearest, min(joins, 0.8))] if nearest and joins else options


Pose = tuple[float, float, float, float]


def _joining(user: User, lane: Pose, probability: float) -> Option:
    offset, error = _relative_to(user, lane)
    x, y, z, heading = lane
    mode = Mode(
        INTENT["pull out"],
        probability,
        user.track.speed,
        speeds_up=0.8 if user.track.speed > STANDING_SPEED else 1.0,
        top_speed=max(user.track.speed, 8.0),
        along=(user.x - x) * math.cos(heading) + (user.y - y) * math.sin(heading),
        offset=offset,
        slope=math.tan(min(max(error, -0.8), 0.8)),
        spread=0.2,
        settling=max(user.track.speed, 3.0),
    )
    return mode, straight_points(x, y, z, heading)


def _relative_to(user: User, lane: Pose) -> tuple[float, float]:
    x, y, _, heading = lane
    offset = (user.y - y) * math.cos(heading) - (user.x - x) * math.sin(heading)
    return offset, math.remainder(user.yaw - heading, math.tau)


def _nearest_lane(user: User, context: TrafficContext) -> Pose | None:
    graph = context.graph
    for lane, s, _ in graph.near(user.x, user.y, _KERB_REACH):
        pose = graph.pose_at(lane, s)
        if abs(pose[2] - user.z) < 2.5:
            return pose
    return None


def _is_at_a_crosswalk(user: User, context: TrafficContext) -> bool:
    if not len(crosswalks := context.graph.crosswalks):
        return False
    along, apart = crosswalks[:, 1] - crosswalks[:, 0], (user.x, user.y) - crosswalks[:, 0]
    share = np.clip((along * apart).sum(axis=1) / (along * along).sum(axis=1), 0.0, 1.0)
    return bool(np.hypot(*(apart - share[:, None] * along).T).min() < _CROSSWALK_REACH)


def _direction_across(user: User, context: TrafficContext) -> float | None:
    nearest = _nearest_lane(user, context)
    if nearest is None:
        return None
    return nearest[3] - math.copysign(math.pi / 2, _relative_to(user, nearest)[0])
