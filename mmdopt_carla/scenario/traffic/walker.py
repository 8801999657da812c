"""Pedestrians."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

import numpy as np

from mmdopt_carla.scenario.traffic.bodies import Body, Crowd

AGILITY = 4.0  # [m/s²]
FORESIGHT = 3.0  # how far ahead drivers extend a pedestrian's motion [s]
ELBOW_ROOM = 0.9  # from a pedestrian's centre to anyone else's box [m]
ARRIVED = 0.3  # [m]
CROSSING_CHANCE = 0.05  # at each point of a stroll
CROSSING_GAP = 2.0  # to spare when crossing before a vehicle [s]


class Walker(Body):
    """Heads straight for a target, and steps around whoever stands in the way."""

    def __init__(self, xy: complex, z: float, yaw: float, wanted_speed: float) -> None:
        super().__init__(xy, z, yaw, half_length=0.3, half_width=0.3)
        self.target, self.wanted_speed = xy, wanted_speed
        self.keeps_distance = True
        self.travelled = 0.0  # [m]
        self._wish = 0j  # [m/s]

    @property
    def arrived(self) -> bool:
        return abs(self.target - self.xy) < ARRIVED

    def decide(self, crowd: Crowd) -> None:
        way = self.target - self.xy
        if self.arrived:
            self._wish = 0j
            return
        self._wish = way / abs(way) * min(self.wanted_speed, math.sqrt(AGILITY * abs(way)))
        if self.keeps_distance:
            for other in crowd.near(self.xy, 6.0):
                if other is not self:
                    self._wish = _around(other, self.xy, self._wish)

    def advance(self, step: float) -> None:
        change = self._wish - self.velocity
        self.velocity += change * min(AGILITY * step / max(abs(change), 1e-9), 1.0)
        self.xy += self.velocity * step
        self.travelled += abs(self.velocity) * step
        self.drift = self.velocity * FORESIGHT
        if abs(self.velocity) > 0.1:
            self.yaw = cmath.phase(self.velocity)


def _around(other: Body, xy: complex, wish: complex) -> complex:
    """A wish that leads into a box is turned along its side."""
    local, inward = (xy - other.xy) / other.heading, wish / other.heading
    beyond_end, beyond_side = (
        abs(local.real) - other.half_length,
        abs(local.imag) - other.half_width,
    )
    if max(beyond_end, beyond_side) > ELBOW_ROOM:
        return wish
    if beyond_side > beyond_end and inward.imag * local.imag < 0:
        along = inward.real if abs(inward.real) > abs(inward.imag) else local.real
        return math.copysign(abs(wish), along) * other.heading
    if beyond_side <= beyond_end and inward.real * local.real < 0:
        across = inward.imag if abs(inward.imag) > abs(inward.real) else local.imag
        return math.copysign(abs(wish), across) * 1j * other.heading
    return wish


class Stroller(Walker):
    """Walks up and down a street, and crosses now and then if nothing is coming.

    `sidewalks` holds, for one or both sides, points that face each other across the street.
    """

    def __init__(
        self, sidewalks: Sequence[Sequence[complex]], z: Sequence[float], rng: np.random.Generator
    ) -> None:
        super().__init__(0j, 0.0, 0.0, 0.0)
        self._rng = rng
        self.put(sidewalks, z)

    def put(self, sidewalks: Sequence[Sequence[complex]], z: Sequence[float]) -> None:
        """Appear somewhere along a street."""
        self._sidewalks, self._heights, rng = sidewalks, z, self._rng
        self._side, self._point = int(rng.integers(len(sidewalks))), int(rng.integers(len(z)))
        self._onward = int(rng.choice([-1, 1]))
        self.xy = self.target = sidewalks[self._side][self._point]
        self.z, self.wanted_speed = z[self._point], rng.uniform(1.0, 1.6)

    def decide(self, crowd: Crowd) -> None:
        if abs(self.target - self.xy) < 1.0:
            across = len(self._sidewalks) - 1 - self._side
            tempted = across != self._side and self._rng.random() < CROSSING_CHANCE
            if tempted and self._is_clear(crowd, self._sidewalks[across][self._point]):
                self._side = across
            else:
                if not 0 <= self._point + self._onward < len(self._heights):
                    self._onward *= -1
                self._point += self._onward
            self.target, self.z = (
                self._sidewalks[self._side][self._point],
                self._heights[self._point],
            )
        super().decide(crowd)

    def _is_clear(self, crowd: Crowd, far_side: complex) -> bool:
        middle, width = (self.xy + far_side) / 2, abs(far_side - self.xy)
        time = width / self.wanted_speed / 2 + CROSSING_GAP  # after that, drivers have seen it
        for other in crowd.near(middle, 200.0):
            way = middle - other.xy
            closing = max((other.velocity * way.conjugate()).real / max(abs(way), 1e-6), 0.0)
            if not isinstance(other, Walker) and abs(way) < width + closing * time:
                return False
        return True
