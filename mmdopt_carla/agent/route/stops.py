"""Where the rules of the road make the car stop."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmdopt_carla.agent.motion.trajectory import Origin
from mmdopt_carla.agent.setup import Rules
from mmdopt_carla.road.body import Body
from mmdopt_carla.world import Light, Observation
from mmdopt_carla.world.lanes import Rule
from mmdopt_carla.world.report import Limit

_SHORT_OF_LINE = 0.4  # [m]
_SIGN_OVERRUN = 2.5  # a crawling car this far over a sign's line still waits there [m]
_TAIL = 0.8  # a red light is run when this last part of the car reaches the line [m]
_EASY_BRAKING, _FIRM_BRAKING, _FULL_BRAKING = 3.0, 4.5, 7.0  # [m/s²]
_SHORTEST_YELLOW, _USUAL_YELLOW = 2.0, 2.9  # [s]
_AT_SIGN, _AT_REST, _PAUSE = 2.0, 0.05, 0.3  # [m], [m/s], [s]
_HALTING = Light.RED, Light.YELLOW
_IN_SIGHT = 200.0  # [m]
_LONGEST_CROSSING = 60.0  # a longer junction is a ramp or roundabout, where cars may queue [m]
_QUEUEING_GAP, _LINE_BEFORE_JUNCTION = 2.0, 12.0  # [m]


class Stop(NamedTuple):
    """How far the car may drive, and why no further."""

    distance: float  # [m]
    reason: Limit | None


NO_STOP = Stop(math.inf, None)


class StopMemory(NamedTuple):
    """What the car remembers of lights and stop signs, each identified by its signal id."""

    stopping_for: str | None = None  # the light that the car has decided to stop for
    served: str | None = None  # a sign that the car has stopped at
    at_rest_since: float = math.inf  # [s]
    yellow_since: Mapping[str, float] = {}  # [s]


def stop_at_line(
    origin: Origin, body: Body, seen: Observation, rules: Rules, waits: bool, before: StopMemory
) -> tuple[Stop, StopMemory]:
    """The stop for the next light or sign. `waits` keeps the car at a sign while others go."""
    now, speed, served = origin.time, seen.ego.speed, before.served
    at_rest_since = min(before.at_rest_since, now) if abs(speed) < _AT_REST else math.inf
    yellow = (signal for signal, light in seen.lights.items() if light == Light.YELLOW)
    yellow_since = {signal: before.yellow_since.get(signal, now) for signal in yellow}
    nose, stop, stopping_for = origin.s + body.front, NO_STOP, None
    lines = origin.course.stop_lines_within(nose + _TAIL - body.length, nose + _IN_SIGHT)
    ahead = [(line, line.s - origin.s - body.front) for line in lines]
    if not any(line.signal == served and gap < 2 * _AT_SIGN for line, gap in ahead):
        served = None
    for line, gap in ahead:
        distance, signal = max(gap - _SHORT_OF_LINE, 0.0), line.signal
        if line.rule == Rule.LIGHT and rules.lights and seen.lights.get(signal) in _HALTING:
            yellow_for = now - yellow_since[signal] if signal in yellow_since else None
            if signal == before.stopping_for or _stops_for_light(gap, speed, body, yellow_for):
                stop, stopping_for = Stop(distance, Limit("light", signal=signal)), signal
                break
        elif line.rule == Rule.STOP and rules.stop_signs and signal != served:
            if (waits or gap > _AT_SIGN or now - at_rest_since < _PAUSE) and gap > -_SIGN_OVERRUN:
                stop = Stop(distance, Limit("stop_sign", signal=signal))
                stopping_for = before.stopping_for
                break
            served = signal
    return stop, StopMemory(stopping_for, served, at_rest_since, yellow_since)


def stop_before_junction(origin: Origin, body: Body, jam_at: float) -> Stop:
    """Stop before a junction if a jam leaves no room beyond it. The jam's tail is at s=`jam_at`."""
    course, line, nose = origin.course, origin.course.line, origin.s + body.front
    if not nose < jam_at < nose + _IN_SIGHT:
        return NO_STOP
    first, last = line.index(nose), line.index(jam_at)
    if not (inside := np.flatnonzero(course.in_junction[first : last + 1])).size:
        return NO_STOP
    end = first + int(inside[-1])
    end += int(np.append(course.in_junction[end:], False).argmin())
    outside = np.flatnonzero(~course.in_junction[first:end])
    if not outside.size or jam_at - line.spacing * end > body.length + _QUEUEING_GAP:
        return NO_STOP
    entry = float(line.s[first + outside[-1]])
    if line.spacing * end - entry > _LONGEST_CROSSING:
        return NO_STOP
    lines = (it.s for it in course.stop_lines if entry - _LINE_BEFORE_JUNCTION < it.s < entry)
    for place in (*lines, entry):
        if origin.speed**2 < 2.0 * _EASY_BRAKING * (place - nose):
            return Stop(max(place - nose - _SHORT_OF_LINE, 0.0), Limit("junction"))
    return NO_STOP


def _stops_for_light(gap: float, speed: float, body: Body, yellow_for: float | None) -> bool:
    """Whether to stop. `yellow_for` is how long the light has been yellow [s], or None if red."""
    to_clear = gap + body.length
    if yellow_for is not None:
        braking = speed**2 / (2.0 * gap) if gap > 0.0 else math.inf
        if braking < _EASY_BRAKING:
            return True
        lasts = _SHORTEST_YELLOW if braking < _FIRM_BRAKING else _USUAL_YELLOW
        if to_clear < speed * (lasts - yellow_for):
            return False
    return speed**2 < 2.0 * _FULL_BRAKING * (to_clear - _TAIL)
