"""Where and when the ego is wanted."""

from __future__ import annotations

import math
from dataclasses import dataclass

import shapely

from mmdopt_carla.world import EgoState

Span = tuple[float, float]


@dataclass(frozen=True)
class Goal:
    """Met at a step at which all of its conditions hold. None is no condition."""

    steps: tuple[int, int]  # the first and the last
    region: shapely.Geometry | None = None  # for the centre of the box
    speed: Span | None = None  # [m/s]
    yaw: Span | None = None  # anticlockwise from the first to the second [rad]

    def is_met(self, step: int, ego: EgoState) -> bool:
        """Whether it is met now. A mere span of time asks for a drive to its end."""
        if self.region is None and self.speed is None and self.yaw is None:
            return step == self.steps[1]
        return self.steps[0] <= step <= self.steps[1] and not self.misses(ego)

    def misses(self, ego: EgoState) -> list[str]:
        """Each condition but time that a state breaks, in words."""
        found = []
        if self.region is not None and (gap := self.region.distance(shapely.Point(ego.x, ego.y))):
            found.append(f"{gap:.1f} m from the region")
        speed = math.hypot(ego.speed, ego.lateral_speed)
        if self.speed is not None and not self.speed[0] <= speed <= self.speed[1]:
            found.append("at {:.1f} m/s, not {:.1f} to {:.1f}".format(speed, *self.speed))
        if self.yaw is not None and (ego.yaw - self.yaw[0]) % math.tau > self.yaw[1] - self.yaw[0]:
            found.append("heading {:.2f} rad, not {:.2f} to {:.2f}".format(ego.yaw, *self.yaw))
        return found
