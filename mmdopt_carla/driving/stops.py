"""Where the rules of the road make the car stop."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmdopt_carla.driving.rules import Rules
from mmdopt_carla.driving.trajectory import Origin
from mmdopt_carla.world import Light
from mmdopt_carla.world.lanes import Rule, StopLine
from mmdopt_carla.world.report import Limit

_SHORT_OF_LINE = 0.4  # [m]
_SIGN_OVERRUN = 2.5  # a crawling car this far over a sign's line still waits there [m]
_TAIL = 0.8  # a light is run when this last bit of the car crosses its line [m]
_EASY_BRAKING, _FIRM_BRAKING, _FULL_BRAKING = 3.0, 4.5, 7.0  # [m/s²]
_SHORTEST_YELLOW, _USUAL_YELLOW = 2.0, 2.9  # [s]
_AT_SIGN, _AT_REST, _PAUSE = 2.0, 0.05, 0.3  # [m], [m/s], [s]
_IN_SIGHT = 200.0  # [m]
_LONGEST_CROSSING = 60.0  # a longer junction is a ramp or a roundabout, and is queued in [m]
_QUEUEING_GAP, _LINE_BEFORE_JUNCTION = 2.0, 12.0  # [m]


class Stop(NamedTuple):
    """How far the car may drive, and why no further."""

    distance: float  # [m]
    reason: Limit | None


NO_STOP = Stop(math.inf, None)


class Stops:
    """Remembers the light that it chose to stop for, and the sign that it has stopped at."""

    def __init__(self, front: float, length: float) -> None:
        self._front, self._length = front, length  # from the rear axle to the bumper; overall [m]
        self._stopping_for: str | None = None
        self._served: str | None = None
        self._at_rest_since = math.inf
        self._yellow_since: dict[str, float] = {}

    def at_line(
        self, origin: Origin, speed: float, lights: Mapping[str, Light], rules: Rules
    ) -> Stop:
        """For the next light or sign that calls for one. `speed` is the measured one."""
        now = origin.time
        self._at_rest_since = min(self._at_rest_since, now) if abs(speed) < _AT_REST else math.inf
        yellow = (signal for signal, light in lights.items() if light == Light.YELLOW)
        self._yellow_since = {signal: self._yellow_since.get(signal, now) for signal in yellow}
        nose = origin.s + self._front
        lines = origin.course.stop_lines_within(nose + _TAIL - self._length, nose + _IN_SIGHT)
        ahead = [(line, line.s - origin.s - self._front) for line in lines]
        if not any(line.signal == self._served and gap < 2 * _AT_SIGN for line, gap in ahead):
            self._served = None
        for line, gap in ahead:
            distance = max(gap - _SHORT_OF_LINE, 0.0)
            if line.rule == Rule.LIGHT and rules.lights:
                if self._stops_for_light(line, gap, speed, lights.get(line.signal), now):
                    self._stopping_for = line.signal
                    return Stop(distance, Limit("light", signal=line.signal))
            elif line.rule == Rule.STOP and rules.stop_signs and line.signal != self._served:
                is_due = gap > _AT_SIGN or now - self._at_rest_since < _PAUSE
                if is_due and gap > -_SIGN_OVERRUN:
                    return Stop(distance, Limit("stop_sign", signal=line.signal))
                self._served = line.signal
        self._stopping_for = None
        return NO_STOP

    def before_junction(self, origin: Origin, jam_at: float) -> Stop:
        """Short of a junction that a jam leaves no room beyond. `jam_at` is the s of its tail."""
        course, line, nose = origin.course, origin.course.line, origin.s + self._front
        if not nose < jam_at < nose + _IN_SIGHT:
            return NO_STOP
        first, last = line.index(nose), line.index(jam_at)
        if not (inside := np.flatnonzero(course.in_junction[first : last + 1])).size:
            return NO_STOP
        end = first + int(inside[-1])
        end += int(np.append(course.in_junction[end:], False).argmin())
        outside = np.flatnonzero(~course.in_junction[first:end])
        if not outside.size or jam_at - line.spacing * end > self._length + _QUEUEING_GAP:
            return NO_STOP
        entry = float(line.s[first + outside[-1]])
        if line.spacing * end - entry > _LONGEST_CROSSING:
            return NO_STOP
        lines = (it.s for it in course.stop_lines if entry - _LINE_BEFORE_JUNCTION < it.s < entry)
        for place in (*lines, entry):
            if origin.speed**2 < 2.0 * _EASY_BRAKING * (place - nose):
                return Stop(max(place - nose - _SHORT_OF_LINE, 0.0), Limit("junction"))
        return NO_STOP

    def _stops_for_light(
        self, line: StopLine, gap: float, speed: float, light: Light | None, now: float
    ) -> bool:
        if light not in (Light.RED, Light.YELLOW):
            return False
        if line.signal == self._stopping_for:
            return True
        to_clear = gap + self._length
        if light == Light.YELLOW:
            braking = speed**2 / (2.0 * gap) if gap > 0.0 else math.inf
            if braking < _EASY_BRAKING:
                return True
            lasts = _SHORTEST_YELLOW if braking < _FIRM_BRAKING else _USUAL_YELLOW
            if to_clear < speed * (lasts - (now - self._yellow_since[line.signal])):
                return False
        return speed**2 < 2.0 * _FULL_BRAKING * (to_clear - _TAIL)
