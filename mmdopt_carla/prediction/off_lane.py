"""The intents of whoever does not follow a lane: walkers, parked cars, props, and the rest."""

from __future__ import annotations

import math

import numpy as np

from mmdopt_carla.prediction import beliefs
from mmdopt_carla.prediction.context import TrafficContext
from mmdopt_carla.prediction.experience import Character
from mmdopt_carla.prediction.modes import FAR, INTENT, ONSET, Mode, Option, User
from mmdopt_carla.prediction.paths import MAX_STRIDE, POINTS, straight_points
from mmdopt_carla.prediction.tracks import STANDING_SPEED
from mmdopt_carla.world import Kind

_RUNNING_SPEED = 3.0  # [m/s]
_KERB_REACH = 6.0  # nobody further than this from a lane's centre is about to enter it [m]
_CROSSWALK_REACH = 3.0  # a pedestrian this near to a crosswalk's centre line is at it [m]
# Assumed chances for a walking pedestrian within one horizon. Scripted walkers turn less often.
_STOPS, _HURRIES, _TURNS, _SCRIPTED_SHARE = 0.08, 0.03, 0.15, 0.1
_WALKING_SPEED = 1.8  # the top speed of a pedestrian who sets off [m/s]
_HESITATION = 2.5  # the longest that a pedestrian who halts in the road waits there [s]
_DRIVER_TURNS = 0.05  # chance that a driver off the lanes turns, in restless traffic
_BACKING = 2.5, 6.0  # a reversing driver's top speed and longest distance [m/s], [m]
# Probabilities for a driver who moves along a lane against its direction.
_KEEPS_TO_A_LANE, _GOES_BACK = 0.7, 0.1


def standing_still(user: User, name: str, probability: float = 1.0) -> Option:
    """The mode of staying where it is."""
    return Mode(INTENT[name], probability, 0.0), straight_points(user.x, user.y, user.z, user.yaw)


def walker_options(user: User, context: TrafficContext) -> list[Option]:
    """Stand or walk on, with stops and turns; or cross the nearest lane."""
    track, floor, character = user.track, context.config.intent_floor, context.character(user)
    stands = track.speed < STANDING_SPEED
    heading = user.yaw if stands else math.atan2(user.vy, user.vx)
    often = max(character.unrest, _SCRIPTED_SHARE)
    mode = Mode(INTENT["stand" if stands else "walk on"], 1.0, **context.moving(user, character))
    mode = mode._replace(is_walker=1.0, may_set_off=float(stands))
    if stands:
        mode = mode._replace(acceleration=0.0, heading_spread=1.5, top_speed=_WALKING_SPEED)
        mode = mode._replace(pace_spread=0.7, speeds_up=floor)
    else:
        mode = mode._replace(
            acceleration=min(track.acceleration, 0.5),
            brakes=beliefs.updated(_STOPS, -2.0 * track.slow_acceleration, floor)
            * (1.0 - _TURNS - _HURRIES),
            speeds_up=_HURRIES,
            turns=_TURNS * often,
            noise=0.06,
            top_speed=track.speed + 1.0,
            heading_spread=0.04,
            turn_rate=track.start.turn_rate * character.lateral_unrest,
        )
    ahead = straight_points(user.x, user.y, user.z, heading)
    if (nearest := _nearest_lane(user, context)) is None:
        return [(mode, ahead)]

    offset = _relative_to(user, nearest[0])[0]
    crossing = nearest[0][3] - math.copysign(math.pi / 2, offset)
    facing, to_kerb = math.cos(heading - crossing), abs(offset) - nearest[1] / 2 - user.half_width
    crosses = beliefs.steps_out(track, facing, floor, _is_at_a_crosswalk(user, context))
    is_pending = stands or facing < 0.5
    across = Mode(
        INTENT["cross"],
        crosses,
        track.speed * max(facing, 0.0),
        is_walker=1.0,
        speeds_up=1.0,
        top_speed=max(_RUNNING_SPEED, track.speed),
        heading_spread=0.1 + 0.3 * character.lateral_unrest,
        onset=ONSET * is_pending * math.exp(-beliefs.setting_off(track, facing)),
        agility=3.0,
        pace_spread=0.6,
    )
    # A pedestrian who is on the road, or heading for it, is not held back by the kerb.
    kerb = to_kerb if to_kerb > 0.0 and (stands or facing < 0.2) else FAR
    mode = mode._replace(
        probability=1.0 - crosses, kerb=kerb, kerb_cos=facing, kerb_sin=math.sin(crossing - heading)
    )
    options = [(mode, ahead), (across, straight_points(user.x, user.y, user.z, crossing))]
    if to_kerb > 0.0 or not (stands or abs(facing) > 0.5):
        return options
    chance = beliefs.turns_back(track, floor)
    if stands:
        more = _leaving_the_road(user, across, crossing + math.pi * (facing < 0.0), chance)
    else:
        back = mode._replace(brakes=0.0, speeds_up=0.0, turns=1.0, least_turn=math.pi, agility=3.0)
        more = [(back._replace(intent=INTENT["turn back"], probability=chance), ahead)]
    rest = 1.0 - sum(it.probability for it, _ in more)
    return [*((it._replace(probability=rest * it.probability), on) for it, on in options), *more]


def _leaving_the_road(user: User, crosses: Mode, onwards: float, chance: float) -> list[Option]:
    """A pedestrian who has halted in the road soon goes on or back; turning takes no time."""
    mode = crosses._replace(probability=chance, speed=0.0, onset=_HESITATION)
    return [
        (mode._replace(intent=INTENT[name]), straight_points(user.x, user.y, user.z, heading))
        for name, heading in (("cross", onwards), ("turn back", onwards + math.pi))
    ]


def parked_options(user: User, context: TrafficContext) -> list[Option]:
    """Stay, move off the way that it faces, back up, or pull out into the nearest lane."""
    track, floor, character = user.track, context.config.intent_floor, context.character(user)
    staying, ahead = drifting(user, context, character, 1.0)
    options = []
    if (nearest := _nearest_lane(user, context)) is not None:
        side = -math.copysign(1.0, _relative_to(user, nearest[0])[0])
        prior = max(2.0 * floor, beliefs.signalled(track, round(side)))
        pulls_out = beliefs.updated(prior, 8.0 * max(track.acceleration - 0.2, 0.0), floor)
        mode, points = _joining(user, nearest[0], pulls_out)
        options.append((mode._replace(onset=ONSET * (1.0 - pulls_out)), points))
    if backs_up := beliefs.reverses(track, False, floor):
        options.append(
            backing_up(user, backs_up * (1.0 - sum(it.probability for it, _ in options)))
        )
    rest = 1.0 - sum(mode.probability for mode, _ in options)
    # A parked car is far less likely to leave than one that waits in a lane.
    parked = _SCRIPTED_SHARE if user.kind == Kind.VEHICLE else 1.0
    staying = staying._replace(intent=INTENT["parked"], probability=rest, speeds_up=0.0, brakes=0.0)
    staying = staying._replace(may_set_off=parked * beliefs.is_in_traffic(track), turns=0.0)
    return [(staying._replace(speed=0.0, acceleration=0.0), ahead), *options]


def drifting(
    user: User, context: TrafficContext, character: Character, probability: float
) -> Option:
    """The mode of carrying on as it is going, without following a lane."""
    track = user.track
    heading = user.yaw if track.speed < STANDING_SPEED else math.atan2(user.vy, user.vx)
    mode = Mode(
        INTENT["drift"],
        probability,
        **context.driving(user, character),
        top_speed=track.speed + 4.0,
        heading_spread=0.01,
        turn_rate=track.start.turn_rate,
    )
    turns = min(_DRIVER_TURNS * character.lateral_unrest, 1.0 - mode.brakes - mode.speeds_up)
    return mode._replace(turns=turns), straight_points(user.x, user.y, user.z, heading)


def backing_up(user: User, probability: float) -> Option:
    """The mode of reversing a short way from rest."""
    top_speed, stop = _BACKING
    mode = Mode(INTENT["reverse"], probability, 0.0, speeds_up=1.0, onset=ONSET, agility=0.6)
    mode = mode._replace(top_speed=top_speed, pace_spread=0.6, stop=stop)
    return mode, straight_points(user.x, user.y, user.z, user.yaw + math.pi)


def drifting_options(user: User, context: TrafficContext) -> list[Option]:
    """Carry on, keep to a lane against its direction, or join the nearest that runs its way."""
    floor, options = context.config.intent_floor, []
    mode, ahead = drifting(user, context, context.character(user), 1.0)
    if (nearest := _nearest_lane(user, context)) is not None:
        offset, error = _relative_to(user, nearest[0])
        if abs(error) < 0.9 and not is_reversing(user):
            joins = beliefs.updated(floor, -40.0 * math.copysign(1.0, offset) * error, floor)
            options.append(_joining(user, nearest[0], min(joins, 0.8)))
    options += _against_a_lane(user, mode, context) if not options else []
    rest = 1.0 - sum(it.probability for it, _ in options)
    return [(mode._replace(probability=rest), ahead), *options]


def is_reversing(user: User) -> bool:
    """Whether a road user moves against the way that it faces."""
    return user.vx * math.cos(user.yaw) + user.vy * math.sin(user.yaw) < -STANDING_SPEED


def _against_a_lane(user: User, drifts: Mode, context: TrafficContext) -> list[Option]:
    """The modes of a driver who reverses along a lane or drives the wrong way, with its bends."""
    course = math.atan2(user.vy, user.vx)
    lane, s, d, error = (
        it.item() for it in context.graph.locate([(user.x, user.y)], user.z, course + math.pi)
    )
    if lane < 0 or abs(error) > 0.5:
        return []
    stride = min(math.ceil(8.0 * (user.track.speed + 2.0) / POINTS), MAX_STRIDE)
    mode = drifts._replace(
        intent=INTENT["reverse" if is_reversing(user) else "wrong way"],
        probability=_KEEPS_TO_A_LANE,
        turns=0.0,
        stride=stride,
        offset=-d,
        target=-d,
        heading=error,
        spread=2.0 * context.config.lateral_noise,
        settling=max(0.8 * user.track.speed, 6.0),
    )
    points, graph = context.paths.behind(int(lane), s, stride), context.graph
    if is_reversing(user) or graph.lanes[int(lane)].oncoming is None:
        return [(mode, points)]
    side = 1.0 if graph.left_hand_traffic else -1.0
    back = mode._replace(
        intent=INTENT["change left" if side > 0.0 else "change right"],
        probability=_GOES_BACK,
        target=side * float(graph.lanes[int(lane)].width.mean()),
        onset=ONSET,
    )
    return [(mode, points), (back, points)]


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
        heading=min(max(error, -0.8), 0.8),
        spread=0.2,
        settling=max(user.track.speed, 3.0),
    )
    return mode, straight_points(x, y, z, heading)


def _relative_to(user: User, lane: Pose) -> tuple[float, float]:
    x, y, _, heading = lane
    offset = (user.y - y) * math.cos(heading) - (user.x - x) * math.sin(heading)
    return offset, math.remainder(user.yaw - heading, math.tau)


def _nearest_lane(user: User, context: TrafficContext) -> tuple[Pose, float] | None:
    """The nearest pose on a nearby lane's centre line, and the lane's width there."""
    graph = context.graph
    for lane, s, _ in graph.near(user.x, user.y, _KERB_REACH):
        pose = graph.pose_at(lane, s)
        if abs(pose[2] - user.z) < 2.5:
            widths = graph.lanes[lane].width
            return pose, float(widths[min(int(s), len(widths) - 1)])
    return None


def _is_at_a_crosswalk(user: User, context: TrafficContext) -> bool:
    if not len(crosswalks := context.graph.crosswalks):
        return False
    along, apart = crosswalks[:, 1] - crosswalks[:, 0], (user.x, user.y) - crosswalks[:, 0]
    share = np.clip((along * apart).sum(axis=1) / (along * along).sum(axis=1), 0.0, 1.0)
    return bool(np.hypot(*(apart - share[:, None] * along).T).min() < _CROSSWALK_REACH)
