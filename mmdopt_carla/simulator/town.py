"""An OpenDRIVE map as the server needs it: the road's height, signals, and places to spawn."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise, product
from math import cos, floor, radians, sin, tan
from typing import NamedTuple
from xml.etree import ElementTree

import carla

from mmdopt_carla.simulator.geometry import Pose, clamp, waypoint_pose
from mmdopt_carla.simulator.scenery import find_scenery
from mmdopt_carla.simulator.signal_sites import LIGHT, find_phases, find_sites

UPLOADED = "OpenDriveMap"  # CARLA's name for a world made by generate_opendrive_world
LARGE = 4000.0  # [m] across; CARLA's towns of more than two tiles are streamed
VERGE = 0.6  # [m] that CARLA adds to each side of a generated driving lane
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


class Section(NamedTuple):
    road: int
    start: float  # [m] along the road
    end: float
    lanes: list[int]


class Town:
    def __init__(self, name: str, opendrive: str) -> None:
        """The text must have passed `inputs.opendrive`: a broken map crashes CARLA's parser."""
        self.name, self.opendrive = name, opendrive
        root = ElementTree.fromstring(opendrive)
        self.map = carla.Map(name, opendrive)
        self.sections = [section for road in root.iterfind("road") for section in _sections(road)]
        self.is_flat = not any(
            float(record.get(term, 0)) for record in root.iter("elevation") for term in "abcd"
        )
        self.is_bare = name == UPLOADED  # it has a surface only under its lanes
        starts = [[float(it.get(axis, 0)) for it in root.iter("geometry")] for axis in "xy"]
        self.is_large = not self.is_bare and any(s and max(s) - min(s) > LARGE for s in starts)
        self._lane_kinds = _lane_kinds(root)
        self.sites = find_sites(self.map)
        lights = [site.signal_id for site in self.sites if site.type == LIGHT]
        self.light_phases = find_phases(root, lights)
        self.scenery = list(find_scenery(root, self.map))

    def ground(self, x: float, y: float, z: float) -> Ground:
        """The plane of the nearest driving lane; `z` tells a bridge from the road below."""
        waypoint = None if self.is_flat else self.map.get_waypoint(carla.Location(x, y, z))
        if waypoint is None:
            return Ground(x, y)
        transform = waypoint.transform
        at, rotation = transform.location, transform.rotation
        pitch, yaw = radians(rotation.pitch), radians(rotation.yaw)
        slope = clamp(tan(pitch), -1.0, 1.0)
        plane = Ground(at.x, at.y, at.z, slope * cos(yaw), slope * sin(yaw))
        return plane._replace(x=x, y=y, z=plane.height(x, y))

    def room_on_lanes(self, x: float, y: float, z: float, overhang: float) -> float:
        """How far a body can move and surely stay on a lane; 0 if it is on none [m]."""
        place = carla.Location(x, y, z)
        # The nearest centre may be that of a narrow lane beside the one that the body is on.
        for kind in self._lane_kinds:
            if waypoint := self.map.get_waypoint(place, lane_type=kind):
                verge = VERGE * (kind == carla.LaneType.Driving)
                off_centre = waypoint.transform.location.distance_2d(place)
                if (room := waypoint.lane_width / 2 + verge + overhang - off_centre) > 0.0:
                    return room
        return 0.0

    @cached_property
    def spawn_points(self) -> list[Pose]:
        """OpenDRIVE has none, so these differ from CARLA's: evenly along the open road."""
        points = []
        for road, start, end, lanes in self.sections:
            count = floor((end - start - 2 * SPAWN_MARGIN) / SPAWN_SPACING) + 1
            for lane, index in product(lanes, range(count)):
                s = start + SPAWN_MARGIN + index * SPAWN_SPACING
                spot = self.map.get_waypoint_xodr(road, lane, s)
                if spot and _is_open_road(spot):
                    points.append(waypoint_pose(spot, SPAWN_HEIGHT))
        return points


def _lane_kinds(root: ElementTree.Element) -> list[carla.LaneType]:
    """Those that a map has, driving lanes first. Asking for any other searches the whole map."""
    known = {name.lower(): kind for name, kind in carla.LaneType.names.items()}
    names = {lane.get("type", "").lower() for lane in root.iter("lane") if lane.get("id") != "0"}
    kinds = {known.get(name, carla.LaneType.NONE) for name in names}
    return sorted(kinds, key=lambda kind: (kind != carla.LaneType.Driving, int(kind)))


def _is_open_road(waypoint: carla.Waypoint) -> bool:
    driving = waypoint.lane_type == carla.LaneType.Driving
    return driving and not waypoint.is_junction and waypoint.lane_width > SPAWN_WIDTH


def _sections(road: ElementTree.Element) -> Iterator[Section]:
    elements = road.findall("lanes/laneSection")
    length = float(road.attrib["length"])
    bounds = [*(clamp(float(element.get("s", 0)), 0.0, length) for element in elements), length]
    for element, (start, end) in zip(elements, pairwise(bounds), strict=True):
        lanes = sorted(int(lane.attrib["id"]) for lane in element.iterfind("*/lane"))
        yield Section(int(road.attrib["id"]), start, end, [lane for lane in lanes if lane])
