"""An OpenDRIVE map as the server needs it: the road's height, and places to spawn."""

from functools import cached_property
from math import cos, radians, sin
from typing import NamedTuple
from xml.etree import ElementTree

import carla

from mmdopt_carla.simulator.geometry import Pose
from mmdopt_carla.simulator.wire import RequestError

SPAWN_SPACING = 25.0  # [m] along a lane
SPAWN_MARGIN = 5.0  # [m] from the ends of a road
SPAWN_HEIGHT = 0.5  # [m]
SPAWN_WIDTH = 2.5  # [m] of the narrowest lane to spawn in


class Ground(NamedTuple):
    """The road's tangent plane at a point."""

    x: float
    y: float
    z: float = 0.0
    slope_x: float = 0.0
    slope_y: float = 0.0

    def height(self, x: float, y: float) -> float:
        return self.z + self.slope_x * (x - self.x) + self.slope_y * (y - self.y)


def waypoint_pose(waypoint: carla.Waypoint, lift: float = 0.0) -> Pose:
    transform = waypoint.transform
    at = transform.location
    return Pose(at.x, at.y, at.z + lift, yaw=radians(transform.rotation.yaw))


class Town:
    def __init__(self, name: str, opendrive: str) -> None:
        self.name, self.opendrive = name, opendrive
        try:
            root = ElementTree.fromstring(opendrive)
            self._road_lengths = {
                int(road.attrib["id"]): float(road.attrib["length"]) for road in root.iter("road")
            }
            self.is_flat = not any(
                float(record.get(term, 0)) for record in root.iter("elevation") for term in "abcd"
            )
            self.map = carla.Map(name, opendrive)
        except (ElementTree.ParseError, KeyError, ValueError, RuntimeError) as error:
            raise RequestError(f"{name} is not a usable OpenDRIVE map: {error}") from error

    def ground(self, x: float, y: float, z: float) -> Ground:
        """The plane of the nearest driving lane; `z` tells a bridge from the road below."""
        waypoint = None if self.is_flat else self.map.get_waypoint(carla.Location(x, y, z))
        if waypoint is None:
            return Ground(x, y)
        transform = waypoint.transform
        at, rotation = transform.location, transform.rotation
        pitch, yaw = radians(rotation.pitch), radians(rotation.yaw)
        slope = sin(pitch) / cos(pitch)
        plane = Ground(at.x, at.y, at.z, slope * cos(yaw), slope * sin(yaw))
        return plane._replace(x=x, y=y, z=plane.height(x, y))

    @cached_property
    def spawn_points(self) -> list[Pose]:
        """OpenDRIVE has none, so these differ from CARLA's: evenly along the open road."""
        points = []
        for waypoint in self.map.generate_waypoints(SPAWN_SPACING):
            if waypoint.is_junction:
                continue
            # The samples start at each road's very end, where two roads' points would coincide.
            s = waypoint.s + SPAWN_MARGIN
            if s + SPAWN_MARGIN > self._road_lengths[waypoint.road_id]:
                continue
            spot = self.map.get_waypoint_xodr(waypoint.road_id, waypoint.lane_id, s)
            if spot and spot.lane_type == carla.LaneType.Driving and spot.lane_width > SPAWN_WIDTH:
                points.append(((spot.road_id, spot.lane_id, s), waypoint_pose(spot, SPAWN_HEIGHT)))
        return [pose for _, pose in sorted(points)]
