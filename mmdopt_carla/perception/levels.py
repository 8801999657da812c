"""Brings heights into agreement with the map's.

The driver uses a height only to tell a bridge from the road under it. A flat map under real
heights, or a map with heights under a flat simulator, must not put anyone on a level of their own.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mmdopt_carla.road.graph import HEIGHT_MARGIN, LaneGraph
from mmdopt_carla.world import Floats, Observation, RoadUsers

_STEEPEST = 0.12  # of a road that a flat map stands for
_ALONG_A_LANE = math.radians(30)


class Levels:
    """Remembers the ego's level, which decides where several roads cross."""

    def __init__(self, graph: LaneGraph) -> None:
        self._graph = graph
        self._ego_height: float | None = None

    def on_the_map(self, observation: Observation) -> Observation:
        """Unchanged where every height is that of a lane nearby."""
        ego, users, buildings = observation.ego, observation.others, observation.buildings
        grounds = self._graph.heights_near(np.vstack([(ego.x, ego.y), users.xy]))
        height = ego.z
        if np.abs(grounds[0] - ego.z).min() >= HEIGHT_MARGIN:
            last = ego.z if self._ego_height is None else self._ego_height
            height = float(_nearest(grounds[:1], last)[0])
        self._ego_height, shift = height, height - ego.z
        z = users.z + shift
        is_off = np.abs(grounds[1:] - z[:, None]).min(axis=1, initial=np.inf) >= HEIGHT_MARGIN
        if not (shift or is_off.any()):
            return observation
        ground = _nearest(grounds[1:], height)
        distance = np.hypot(*(users.xy - (ego.x, ego.y)).T)
        is_level = np.abs(users.z - ego.z) < HEIGHT_MARGIN + _STEEPEST * distance * bool(shift)
        # A height of 0 is one that was left out. Whoever else is off every lane's level is on a
        # bridge that the map lacks, unless they are in line with the lane below.
        belongs = is_level | (users.z == 0.0) | self._is_along_a_lane(users, ground)
        return replace(
            observation,
            ego=replace(ego, z=height),
            others=replace(users, z=np.where(is_off & belongs, ground, z)),
            buildings=None if buildings is None else replace(buildings, z=buildings.z + shift),
        )

    def _is_along_a_lane(self, users: RoadUsers, ground: Floats) -> np.ndarray:
        lane, _, _, heading_error = self._graph.locate(users.xy, ground, users.yaw)
        return (lane >= 0) & (np.abs(heading_error) < _ALONG_A_LANE)


def _nearest(heights: Floats, wanted: float) -> Floats:
    """Of each row."""
    return heights[np.arange(len(heights)), np.abs(heights - wanted).argmin(axis=1)]
