"""How far along its route the ego has come."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from mmdopt_carla.world import Floats

_SPACING = 0.25  # [m]
_LOOK_AHEAD = 15.0  # short, so that a route that crosses itself cannot be skipped [m]
_GOAL_REMAINDER = 3.0  # of the route; the front bumper is then about at the goal [m]
_GOAL_RADIUS = 10.0  # the Leaderboard's; it takes in the neighbouring lanes [m]


class Progress:
    """Follows the ego along a route. It never goes back."""

    def __init__(self, route_xy: Floats) -> None:
        points = route_xy[:, 0] + 1j * route_xy[:, 1]
        s = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(points)))])
        self.length = float(s[-1])  # [m]
        self.route_xy, self._route_s = route_xy, s
        self._s = np.linspace(0.0, self.length, math.ceil(self.length / _SPACING) + 1)
        self._points = np.interp(self._s, s, points).astype(complex, copy=False)
        self._index = 0
        self.deviation = 0.0  # of the ego from the route [m]
        self.arrived = False

    def going_on_along(self, route_xy: Floats) -> Progress:
        """On a route made of the part that has been driven, and then a new one."""
        driven = self.route_xy[self._route_s <= self.distance]
        progress = Progress(np.vstack([driven, route_xy]))
        progress._index = int(progress._s.searchsorted(self._route_s[len(driven) - 1]))
        return progress

    def points_ahead(self, length: float) -> NDArray[np.complex128]:
        """The route from the ego's place on, as x + iy, a metre apart."""
        return self._points[self._index :][: round(length / _SPACING) + 1 : round(1 / _SPACING)]

    def update(self, x: float, y: float) -> None:
        """Move on to where the ego is now."""
        ahead = self._points[self._index : self._index + round(_LOOK_AHEAD / _SPACING)]
        distances = np.abs(ahead - complex(x, y))
        nearest = int(distances.argmin())
        self._index += nearest
        self.deviation = float(distances[nearest])
        self.arrived |= (
            self.length - self.distance <= _GOAL_REMAINDER and self.deviation <= _GOAL_RADIUS
        )

    @property
    def distance(self) -> float:
        """Along the route [m]."""
        return float(self._s[self._index])

    @property
    def completion(self) -> float:
        """0 to 1."""
        return 1.0 if self.arrived else self.distance / max(self.length, _SPACING)
