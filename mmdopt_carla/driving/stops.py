"""Where the rules of the road make the car stop."""

from __future__ import annotations

import math
from collections.abc import Mapping

from mmdopt_carla.driving.plan import Origin
from mmdopt_carla.driving.rules import Rules
from mmdopt_carla.road.lanes import Rule, StopLine
from mmdopt_carla.world import Light

_SHORT_OF_LINE = 0.4  # [m]
_OVERRUN = 2.5  # a crawling car this far over a line still waits there [m]
_YELLOW_BRAKING = 3.0  # [m/s²]
_RED_BRAKING = 7.0  # [m/s²]
_SHORTEST_YELLOW = 2.0  # the whole car has to be over the line by then [s]
_AT_SIGN, _AT_REST, _PAUSE = 2.0, 0.05, 0.3  # [m], [m/s], [s]


class Stops:
    """Remembers the light that it chose to stop for, and the sign that it has stopped at."""

    def __init__(self, front: float, length: float) -> None:
        self._front, self._length = front, length  # from the rear axle to the bumper; overall [m]
        self._stopping_for: str | None = None
        self._served: str | None = None
        self._at_rest_since = math.inf

    def distance(
        self, origin: Origin, speed: float, lights: Mapping[str, Light], rules: Rules
    ) -> float:
        """How far the car may drive; infinite if nothing stops it. `speed` is the measured one."""
        self._at_rest_since = (
            min(self._at_rest_since, origin.time) if abs(speed) < _AT_REST else math.inf
        )
        ahead = [
            (line, line.s - origin.s - self._front)
            for line in origin.course.stop_lines
            if -_OVERRUN < line.s - origin.s - self._front < 200.0
        ]
        if not any(line.signal == self._served and gap < 2 * _AT_SIGN for line, gap in ahead):
            self._served = None
        for line, gap in ahead:
            if line.rule == Rule.LIGHT and rules.lights:
                if self._stops_for_light(line, gap, speed, lights.get(line.signal)):
                    self._stopping_for = line.signal
                    return max(gap - _SHORT_OF_LINE, 0.0)
            elif line.rule == Rule.STOP and rules.stop_signs and line.signal != self._served:
                if gap > _AT_SIGN or origin.time - self._at_rest_since < _PAUSE:
                    return max(gap - _SHORT_OF_LINE, 0.0)
                self._served = line.signal
        self._stopping_for = None
        return math.inf

    def _stops_for_light(
        self, line: StopLine, gap: float, speed: float, light: Light | None
    ) -> bool:
        if light not in (Light.RED, Light.YELLOW):
            return False
        if line.signal == self._stopping_for:
            return True
        if light == Light.YELLOW and gap > 0.0 and speed**2 < 2.0 * _YELLOW_BRAKING * gap:
            return True
        clears = light == Light.YELLOW and gap + self._length < _SHORTEST_YELLOW * speed
        return not clears and speed**2 < 2.0 * _RED_BRAKING * (gap + 0.5 * _OVERRUN)
