"""The intents of vehicles and cyclists on the lanes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from mmdopt_carla.prediction import beliefs, off_lane
from mmdopt_carla.prediction.context import TrafficContext
from mmdopt_carla.prediction.experience import Character
from mmdopt_carla.prediction.modes import (
    FAR,
    GENTLEST,
    INTENT,
    MAX_MODES,
    ONSET,
    Mode,
    Option,
    User,
)
from mmdopt_carla.prediction.paths import MAX_STRIDE, POINTS, Path, Paths
from mmdopt_carla.prediction.samples import TIMES
from mmdopt_carla.prediction.tracks import STANDING_SPEED
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world import Kind, Light
from mmdopt_carla.world.lanes import Rule

_HORIZON = float(TIMES[-1])
_OVERRUN = 3.0  # further past a line than this, a driver is no longer stopping at it [m]
_JUST_STOPPED = 0.2  # [s]
_ALONGSIDE = 7.0  # cars whose centres are this near lengthwise are alongside [m]
_FIRM_BRAKING, _NOSE_OVER = 2.5, 0.5  # [m/s²], [m]
_DASH = 1.3  # factor on the acceleration of a driver who goes without right of way
_BRAKES_AFTER_CHANGE = 0.3  # chance of braking too: many change lanes for an exit or a queue
_ABRUPT = 1.5  # a lane changer's speed changes are this much more abrupt than a lane keeper's
_OVER_THE_LIMIT = 3.0  # a driver who accelerates past the limit keeps doing so this long [s]
_WANDERING_SPEED = 12.0  # from this speed on, a driver's lateral spread is at its full size [m/s]
_RETURNS = 0.4  # the share of the way back to its usual offset that a driver goes
_LAST_MOMENT = 1.0  # a driver pulls out at least this long before reaching the leader [s]
_FORK_BEHIND = 25.0  # lanes that forked within this distance may still overlap [m]
_NOISY_OFFSET = 0.5  # full unrest adds this to the lateral noise that masks a lane change [m]
_LEAVES_THE_MAP, _AS_GOOD_AS_NONE = 0.02, 0.01  # prior of an unmapped way; fit of no path at all
_GREEN_SOON = 0.1  # the chance, in restless traffic, that a red light changes within the horizon
_FLOW_RANGE = 20.0  # a car this far past the leader weighs 1/e as much in the flow speed [m]
_BOXED_IN = 2.5  # a driver with a smaller gap to the leader is boxed in [m]


class _Placed(NamedTuple):
    """A driver on one of its paths."""

    path: Path
    s: float
    offset: float
    heading: float
    fit: float  # how well its motion fits the path, up to one
    likelihood: float
    haste: float  # its speed in the bend ahead, as a multiple of the usual, going by its stream


def reach_of(user: User) -> float:
    """How far a driver gets within the horizon, if it speeds up a little [m]."""
    return (user.track.speed + 2.0) * _HORIZON


def held_by_red(user: User, paths: Paths, lights: Mapping[str, Light]) -> User:
    """Reset the waiting time of a driver at a red light, so that it counts from the green."""
    if user.track.standing > _JUST_STOPPED and user.lane >= 0 and user.kind <= Kind.CYCLIST:
        front, reach = user.s + user.half_length, reach_of(user)
        for path in paths.ahead(user.lane, user.s + reach):
            for line in path.stop_lines:
                if -_OVERRUN < line.s - front < reach and lights.get(line.signal) == Light.RED:
                    return user._replace(track=user.track._replace(standing=_JUST_STOPPED))
    return user


def driver_options(user: User, context: TrafficContext) -> list[Option]:
    """A driver's modes: each path, yielding or not, a lane change each way, leaving the lanes."""
    reach, character = reach_of(user), context.character(user)
    placements = _placements(user, context, reach, character)
    likeliest = max(placements, key=lambda placed: placed.likelihood)
    onward = [_follow(user, placed, context, reach, character) for placed in placements]
    changes = _lane_changes(user, onward[placements.index(likeliest)], context)
    staying = max(1.0 - sum(mode.probability for mode, _ in changes), context.config.intent_floor)
    scale = staying / sum(placed.likelihood for placed in placements)

    options = []
    for placed, (mode, points) in zip(placements, onward, strict=True):
        name = placed.path.turn if len(placements) > 1 else "keep lane"
        share = scale * placed.likelihood
        stop, goes = _right_of_way(user, placed, context, reach, character.unrest)
        if goes < 1.0:
            waiting = mode._replace(
                intent=INTENT["yield"], probability=share * (1 - goes), stop=stop
            )
            options.append((waiting, points))
            # For a driver who stands or brakes, going on means speeding up, sooner or later.
            if user.track.speed < 2.0 or user.track.acceleration < -1.0:
                onset = ONSET * (1.0 - goes) * (user.track.acceleration < 0.3)
                mode = mode._replace(
                    brakes=0.0, speeds_up=1.0, onset=onset, agility=_DASH, may_set_off=0.0
                )
        options.append((mode._replace(intent=INTENT[name], probability=share * goes), points))
    following = onward[placements.index(likeliest)]
    others = _other_ways(user, following, max(it.fit for it in placements), context, character)
    rest = 1.0 - sum(mode.probability for mode, _ in others)
    kept = sorted(options + changes, key=lambda it: -it[0].probability)[: MAX_MODES - len(others)]
    if others:
        kept = [(mode._replace(probability=mode.probability * rest), on) for mode, on in kept]
    return kept + others


def _other_ways(
    user: User, following: Option, fit: float, context: TrafficContext, character: Character
) -> list[Option]:
    """Further modes: leaving the road where others did, taking an unmapped way, and backing up."""
    (mode, points), floor, others = following, context.config.intent_floor, []
    leaves, after = context.streams.leaving(user, character.unrest)
    if (leaves := min(leaves, 1.0 - floor)) > floor:
        leaving = mode._replace(
            intent=INTENT["leave the road"], probability=leaves, gone_after=after
        )
        others.append((leaving, points))
    if beliefs.is_standing(user.track):
        backs_up = beliefs.reverses(user.track, mode.lead_gap < _BOXED_IN, floor)
        others += [off_lane.backing_up(user, backs_up * (1.0 - leaves))] * (backs_up > 0.0)
    elif (prior := _LEAVES_THE_MAP * character.lateral_unrest) > floor:
        strays = prior / (prior + (1.0 - prior) * fit / (fit + _AS_GOOD_AS_NONE)) * (1.0 - leaves)
        others.append(off_lane.drifting(user, context, character, strays))
    return others


def _placements(
    user: User, context: TrafficContext, reach: float, character: Character
) -> list[_Placed]:
    """Place a driver on its paths, from before the last fork if the branches still overlap."""
    graph, lane, s = context.graph, user.lane, user.s
    before = graph.predecessors[lane]
    if s < _FORK_BEHIND and len(before) == 1 and len(graph.lanes[before[0]].successors) > 1:
        lane, s = before[0], s + graph.lanes[before[0]].length
        placements = _likely_placements(user, context, lane, s, reach, character.unrest)
        taken = {placed.path.lanes[1][0] for placed in placements}
        if len(taken) > 1 and user.lane in taken:
            return placements
    return _likely_placements(user, context, user.lane, user.s, reach, character.unrest)


def _likely_placements(
    user: User, context: TrafficContext, lane: int, s: float, reach: float, unrest: float
) -> list[_Placed]:
    paths = context.paths.ahead(lane, s + reach)
    shares = context.streams.shares(paths, unrest)
    # People vary around the pace of those before them, whereas a script never falls below it.
    least = GENTLEST + unrest * (1.0 - GENTLEST)
    paces = (min(context.streams.pace(path), user.track.speed) / least for path in paths)
    placements = [_place(user, s, *it) for it in zip(paths, shares, paces, strict=True)]
    best = max(placed.likelihood for placed in placements)
    return [placed for placed in placements if placed.likelihood >= 1e-3 * best]


def _place(user: User, s: float, path: Path, share: float, pace: float) -> _Placed:
    index = round(s)
    x, y, _, cos, sin, bend_speed = path.points[index].tolist()
    along, offset = (user.x - x) * cos + (user.y - y) * sin, (user.y - y) * cos - (user.x - x) * sin
    # The body of a turning car does not point where its centre goes; the velocity does.
    course = math.atan2(user.vy, user.vx) if user.track.speed > 1.0 else user.yaw
    error = math.remainder(course - math.atan2(sin, cos), math.tau)
    haste = 1.0
    if pace:
        usual = float(path.points[index : index + math.ceil(reach_of(user)), 5].min())
        haste = max(pace / usual, 1.0)
    too_fast = max(user.track.speed - haste * bend_speed - 1.0, 0.0)
    misfit = (offset / 0.5) ** 2 + (error / 0.15) ** 2 + (too_fast / 1.5) ** 2
    fit = (1.0 + misfit / 6.0) ** -4  # heavy tails: drivers cut corners
    likelihood = beliefs.signals_turn(user.track, path.turn) * share * fit
    heading = min(max(error, -0.8), 0.8)
    return _Placed(path, max(index + along, 0.0), offset, heading, fit, likelihood, haste)


def _follow(
    user: User, placed: _Placed, context: TrafficContext, reach: float, character: Character
) -> Option:
    track, config = user.track, context.config
    stride = min(math.ceil(1.15 * reach / POINTS), MAX_STRIDE)
    first, cyclist = round(placed.s), user.kind == Kind.CYCLIST
    # A crawling car holds its line, while a slow cyclist wobbles.
    wobble = 1.0 if cyclist else min(max(track.speed / _WANDERING_SPEED, 0.25), 1.0)
    too_fast = beliefs.cornering_factor(track, float(placed.path.points[first, 5]))
    mode = Mode(
        INTENT["keep lane"],
        probability=1.0,
        **context.driving(user, character),
        **_leaders(user, placed, context, reach),
        top_speed=max(track.speed + 1.5, 5.0) if cyclist else _top_speed(user, context.graph),
        stride=stride,
        along=placed.s - first,
        offset=placed.offset,
        heading=placed.heading,
        target=placed.offset - (not cyclist) * _RETURNS * (placed.offset - track.usual_offset),
        spread=wobble * config.lateral_noise,
        settling=max(0.8 * track.speed, 6.0),
        cornering_factor=max(too_fast, placed.haste),
    )
    return mode, placed.path.points[first : first + POINTS * stride : stride]


def _top_speed(user: User, graph: LaneGraph) -> float:
    """The top speed to predict. A driver at the limit who is not speeding up gains little more."""
    limits, track = graph.lanes[user.lane].speed_limit, user.track
    limit = float(limits[min(int(user.s), len(limits) - 1)])
    meant = max(limit, track.speed + _OVER_THE_LIMIT * track.acceleration, track.speed) + 1.0
    return min(max(track.speed + 4.0, 9.0), meant)


def _leaders(
    user: User, placed: _Placed, context: TrafficContext, reach: float
) -> dict[str, float]:
    """The fields of `Mode` for the leader on the path, and for the traffic ahead of it."""
    found: dict[str, float] = {}
    total = weight = 0.0
    for lane, start in placed.path.lanes:
        if start > placed.s + reach + _FLOW_RANGE:
            break
        for other in context.by_lane.get(lane, ()):
            gap = start + other.s - placed.s - user.half_length - other.half_length
            if gap > 0.0 and other is not user and abs(other.d - placed.offset) < 1.8:
                speed = other.track.speed * math.cos(other.heading_error)
                if not found:
                    trend = other.track.slow_acceleration
                    found = {"lead_gap": gap, "lead_speed": speed, "lead_acceleration": trend}
                share = math.exp((found["lead_gap"] - gap) / _FLOW_RANGE)
                total, weight = total + share * speed, weight + share
    return found | {"flow_speed": total / weight} if found else found


def _lane_changes(user: User, following: Option, context: TrafficContext) -> list[Option]:
    """The lane-change modes. Towards a side with no lane, only observed motion suggests one."""
    mode, points = following
    lanes, config = context.graph.lanes, context.config
    lane = lanes[user.lane]
    width = max(float(lane.width[min(int(user.s), len(lane.width) - 1)]), 3.0)
    lead_speed = mode.lead_speed + 2.0 * mode.unrest  # a smaller closing speed is only noise
    overtaking = beliefs.lane_change_prior(user.track, mode.lead_gap, lead_speed)
    impatient = beliefs.leaves_queue(user.track.speed, mode.lead_gap, mode.lead_speed)
    strayed = mode.offset - user.track.usual_offset
    lateral_speed = mode.speed * math.sin(mode.heading)
    # Paths through bends are cut and overshot, which says little about a lane change.
    noise = config.lateral_noise + _NOISY_OFFSET * mode.lateral_unrest
    noise *= 2.5 if points[0, 5] < 12.0 else 1.0
    noise = math.hypot(noise, beliefs.drift_error(user.track))
    options = []
    for name, side, neighbour in (("change left", 1, lane.left), ("change right", -1, lane.right)):
        doubt = noise if neighbour is not None else 1.4 * noise
        evidence = beliefs.lane_change_evidence(side * strayed, side * lateral_speed, doubt)
        if neighbour is None and evidence < 0.5:
            continue
        urge = max(overtaking, impatient, beliefs.signalled(user.track, side))
        # A lane that ends forces a change, unless the next ends too: that is the map's edge.
        if not lane.successors and neighbour is not None and lanes[neighbour].successors:
            urge = max(urge, beliefs.lane_change_prior(user.track, lane.length - user.s, 0.0))
        tempted = urge and neighbour is not None and _is_open(user, mode, neighbour, side, context)
        prior = urge if tempted else 0.0
        probability = beliefs.updated(prior, evidence, config.intent_floor)
        change = mode._replace(
            intent=INTENT[name],
            probability=probability,
            target=side * width,
            settling=max(1.0 * mode.speed, 3.0),
            lead_gap=FAR,
            lead_speed=0.0,
            flow_speed=0.0,
            # The stronger the evidence, the sooner the lane change is taken to begin.
            onset=_latest_onset(mode) * math.exp(-2.0 * max(evidence, 0.0)),
        )
        if impatient and mode.speed < 2.0:
            change = change._replace(brakes=0.0, speeds_up=1.0, may_set_off=0.0)
        elif mode.speed > 2.0:
            brakes = max(mode.brakes, min(_BRAKES_AFTER_CHANGE, 0.9 - mode.speeds_up))
            change = change._replace(brakes=brakes, agility=_ABRUPT)
        options.append((change, points))
    return options


def _latest_onset(mode: Mode) -> float:
    """The latest start of a lane change, which is shortly before reaching the leader [s]."""
    closing = max(mode.speed - mode.lead_speed, 1e-3)
    return min(max(mode.lead_gap / closing - _LAST_MOMENT, 0.0), ONSET)


def _is_open(user: User, mode: Mode, lane: int, side: int, context: TrafficContext) -> bool:
    """Whether nobody, the ego included, is alongside in that lane, or as slow ahead in it."""
    dx, dy = context.ego_xy[0] - user.x, context.ego_xy[1] - user.y
    cos, sin = math.cos(user.yaw), math.sin(user.yaw)
    if abs(dx * cos + dy * sin) < _ALONGSIDE and 1.0 < side * (dy * cos - dx * sin) < 5.5:
        return False
    as_far = min(mode.lead_gap, 50.0) + 2.0 * _ALONGSIDE
    return not any(
        abs(other.s - user.s) < _ALONGSIDE
        or (0.0 < other.s - user.s < as_far and other.track.speed < mode.lead_speed + 1.5)
        for other in context.by_lane.get(lane, ())
    )


def _right_of_way(
    user: User, placed: _Placed, context: TrafficContext, reach: float, unrest: float
) -> tuple[float, float]:
    """Where the driver should wait, and the probability that it drives on instead."""
    floor, front = context.config.intent_floor, placed.s + user.half_length
    stop, prior = _place_to_give_way(placed.path, front, context, reach), floor
    for line in placed.path.stop_lines:
        distance = line.s - front
        if not -_OVERRUN < distance < min(reach, stop):
            continue
        light = context.lights.get(line.signal) if line.rule == Rule.LIGHT else None
        if light == Light.YELLOW:
            prior = 0.3 if stop == FAR else floor
        elif line.rule == Rule.STOP:
            at_line = user.track.speed < 1.5 and distance < 4.0
            if at_line and stop == FAR:
                prior = beliefs.moves_off(user.track.standing, floor)
            prior = max(prior, context.streams.runs_the_sign(placed.path, unrest))
        elif light == Light.RED:
            prior = max(floor, _GREEN_SOON * unrest)
        else:
            continue
        # A driver who has rolled over the line, and may have to give way further on, stops there.
        if distance > -1.0 or stop == FAR or user.track.speed < STANDING_SPEED:
            stop = distance
            break
        prior = floor
    if stop == FAR:
        return FAR, 1.0
    if _is_overrunning(user, placed.path, front, context.graph):
        prior = max(prior, beliefs.jumps_in(user.track))
    prior = max(prior, beliefs.claims_the_way(user.track))
    evidence = beliefs.going_on_evidence(user.track, stop)
    return max(stop, 0.0), beliefs.updated(prior, evidence, floor)


def _is_overrunning(user: User, path: Path, front: float, graph: LaneGraph) -> bool:
    """Whether a driver waits with its nose in the junction, or brakes too little to stay out."""
    track = user.track
    halt = front + track.speed**2 / (2.0 * max(-track.acceleration, _FIRM_BRAKING))
    entries = (
        start
        for lane, start in path.lanes
        if graph.lanes[lane].junction is not None and start + graph.lanes[lane].length > front
    )
    return halt > next(entries, math.inf) + _NOSE_OVER


def _place_to_give_way(path: Path, front: float, context: TrafficContext, reach: float) -> float:
    """The distance to where the path first meets a lane of the ego's that has priority."""
    for lane, start in path.lanes:
        if start > front + reach:
            break
        if context.graph.lanes[lane].junction is None or lane in context.ego_lanes:
            continue
        meetings = [
            start + conflict.s[0] - front
            for conflict in context.graph.conflicts(lane)
            if conflict.gives_way and conflict.other in context.ego_lanes
        ]
        if meetings and min(meetings) > -_OVERRUN:
            return min(meetings)
    return FAR
