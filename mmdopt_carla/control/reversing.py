"""Reversing, as the mirror image of driving forwards.

The middle of the rear axle moves alike in both directions. Seen in a mirror, a car that reverses
is one that drives forwards with the same steering, so the same trackers serve.
"""

import math
from dataclasses import replace

from mmdopt_carla.control.reference import Motion
from mmdopt_carla.support.mutable import Mutable
from mmdopt_carla.world import EgoState

SHIFTING_SPEED = 0.1  # the direction is changed only below it [m/s]
STALE_GEAR = 0.5  # the old gear may be reported for this long after that [s]


class Direction(Mutable):
    """Which way the gearbox is set."""

    def __init__(self) -> None:
        self.is_reverse = False
        self._reversed_at = -math.inf

    def select(self, time: float, speed: float, reverse: bool) -> bool:
        """Whether the car is set to go that way now. If it is not, it has to stop first."""
        if abs(speed) < SHIFTING_SPEED:
            self.is_reverse = reverse
        if self.is_reverse:
            self._reversed_at = time
        return self.is_reverse == reverse

    def as_forwards(self, time: float, ego: EgoState) -> EgoState:
        """The state that the trackers are shown. Reverse is geared much as first is."""
        if ego.gear is not None and 0.0 <= time - self._reversed_at < STALE_GEAR:
            ego = replace(ego, gear=1)
        if not self.is_reverse:
            return ego
        return replace(
            ego,
            y=-ego.y,
            yaw=math.pi - ego.yaw,
            speed=-ego.speed,
            yaw_rate=-ego.yaw_rate,
            pitch=-ego.pitch,
        )


def mirrored(motion: Motion) -> Motion:
    """The forward motion whose mirror image a reversing one is."""
    xy, heading, curvature = motion.xy * (1.0, -1.0), -motion.heading, -motion.curvature
    return replace(motion, xy=xy, heading=heading, curvature=curvature, reverse=False)
