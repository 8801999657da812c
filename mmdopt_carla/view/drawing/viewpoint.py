"""Where the top-down view looks, and how it follows the ego."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pygame

from mmdopt_carla.road.geometry import arc_length
from mmdopt_carla.view.drawing.geometry import points_at, rotation
from mmdopt_carla.world import Bools, EgoState, Floats
from mmdopt_carla.world.frame import Frame

_SPAN_AT_REST = 88.0  # across the picture; less would hide the arms of a junction [m]
_SPAN_TIME = 5.8  # at speed, the picture spans this much driving [s]
_FASTEST = 40.0  # [m/s]
_EGO_BEHIND_CENTRE = 0.3  # share of the span: most of what matters lies ahead
_SETTLING_TIME = 0.7  # [s]
_ROUTE_CHORD = (-0.12, 0.5)  # the stretch around the ego that is held level [spans]
_ROUTE_REACH = 15.0  # further from its route, the view follows the car's own heading [m]
_LONGEST_STEP = 0.5  # a larger change of time is a jump in a replay [s]


@dataclass(frozen=True, eq=False)
class Viewpoint:
    """A view from above. Left of the heading is up, so nothing is mirrored."""

    centre: Floats  # (2,) [m]
    heading: float  # the direction that points to the right [rad]
    scale: float  # [pixels/m]
    size: tuple[int, int]  # [pixels]

    def to_pixels(self, xy: Floats) -> Floats:
        """Pixel positions of points of shape (..., 2)."""
        return (xy - self.centre) @ self._matrix + self._middle

    def to_ground(self, pixel: Floats) -> Floats:
        """The inverse of `to_pixels`."""
        return (pixel - self._middle) @ np.linalg.inv(self._matrix) + self.centre

    def sees(self, xy: Floats, radius: float | Floats) -> Bools:
        """Which circles may reach into the picture."""
        outside = np.abs((xy - self.centre) @ self._matrix) - self._middle
        return outside.max(axis=-1) <= radius * self.scale

    def area_of(self, xy: Floats, margin: float) -> pygame.Rect:
        """The part of the picture that points may touch, with a margin [m]; empty if none."""
        pixels = self.to_pixels(xy.reshape(-1, 2)).T
        corners = [np.fmin.reduce(pixels, axis=1), np.fmax.reduce(pixels, axis=1)]
        margins = np.array([[-margin], [margin]]) * self.scale
        low, high = np.clip(np.nan_to_num(corners + margins), 0, self.size)
        return pygame.Rect(*low.tolist(), *(high - low).tolist())

    @cached_property
    def _matrix(self) -> Floats:
        return rotation(-self.heading) * (self.scale, -self.scale)

    @cached_property
    def _middle(self) -> Floats:
        return np.divide(self.size, 2)


class Follower:
    """Keeps the road ahead running to the right, and looks further at higher speed."""

    def __init__(self, route_xy: Floats) -> None:
        self.follow(route_xy)
        self._time = -math.inf
        self._heading = 0.0
        self._span = _SPAN_AT_REST

    def follow(self, route_xy: Floats) -> None:
        """In place of the last route."""
        self._route = route_xy
        self._s = arc_length(route_xy)
        self._strides = np.diff(route_xy, axis=0)

    def look(
        self,
        frame: Frame,
        size: tuple[int, int],
        zoom: float,
        fixed: bool,
        pan: tuple[float, float] = (0.0, 0.0),
    ) -> Viewpoint:
        """The view of a frame; `fixed` keeps the map's x axis pointing to the right.

        `pan` moves it to the right and up [m].
        """
        ego = frame.observation.ego
        elapsed, self._time = abs(frame.time - self._time), frame.time
        share = 1.0 if elapsed > _LONGEST_STEP else 1.0 - math.exp(-elapsed / _SETTLING_TIME)
        span = max(_SPAN_AT_REST, _SPAN_TIME * min(abs(np.nan_to_num(ego.speed)), _FASTEST))
        self._span += share * (span - self._span)
        self._heading += share * math.remainder(self._road_heading(ego) - self._heading, math.tau)

        scale = zoom * size[0] / self._span
        lead = _EGO_BEHIND_CENTRE * (min(size) if fixed else size[0]) / scale
        centre = np.array([ego.x, ego.y]) + lead * rotation(self._heading)[0]
        heading = 0.0 if fixed else self._heading
        return Viewpoint(centre + np.array(pan) @ rotation(heading), heading, scale, size)

    def _road_heading(self, ego: EgoState) -> float:
        """Unlike the car's own heading, this does not swing in a swerve."""
        distance = np.hypot(*(self._route[:-1] - (ego.x, ego.y)).T)
        distance[self._strides @ rotation(ego.yaw)[0] <= 0.0] = np.inf
        if distance.min(initial=np.inf) > _ROUTE_REACH:
            return ego.yaw
        chord = self._s[np.argmin(distance)] + self._span * np.array(_ROUTE_CHORD)
        behind, ahead = points_at(self._route, self._s, chord)
        return math.atan2(ahead[1] - behind[1], ahead[0] - behind[0])
