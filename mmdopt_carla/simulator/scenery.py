"""A map's parked vehicles and buildings: OpenDRIVE objects. They are solid, but not actors."""

from collections.abc import Iterator
from math import pi, radians
from xml.etree.ElementTree import Element

import carla

from mmdopt_carla.simulator import wire
from mmdopt_carla.simulator.blueprints import Blueprint, Label
from mmdopt_carla.simulator.geometry import Box, Pose, waypoint_pose

_LABELS = {
    "building": Label.BUILDING,
    "car": Label.CAR,
    "van": Label.TRUCK,
    "trailer": Label.TRUCK,
    "bus": Label.BUS,
    "motorbike": Label.MOTORCYCLE,
    "bike": Label.BICYCLE,
}


def find_scenery(root: Element, carla_map: carla.Map) -> Iterator[tuple[Blueprint, Pose]]:
    for road in root.iterfind("road"):
        for thing in road.iterfind("objects/object"):
            label = _LABELS.get(thing.get("type", ""))
            s, t, z, heading = _numbers(thing, "s", "t", "zOffset", "hdg") if label else [0.0] * 4
            if label and (line := _reference_pose(carla_map, road, s)):
                box = Box.standing(*_numbers(thing, "length", "width", "height"))
                pose = line.compose(Pose(y=-t, z=z, yaw=-heading))
                yield Blueprint(f"static.{label.name.lower()}", box, label), pose


def _numbers(element: Element, *names: str) -> list[float]:
    return [wire.number(float(element.get(name, 0))) for name in names]


def _reference_pose(carla_map: carla.Map, road: Element, s: float) -> Pose | None:
    """The client library hides the reference line, so it is found from the lane beside it."""
    offset = 0.0
    for record in road.iterfind("lanes/laneOffset"):
        start, *terms = _numbers(record, "s", "a", "b", "c", "d")
        if start <= s:
            offset = sum(term * (s - start) ** power for power, term in enumerate(terms))
    for lane in (-1, 1):
        if waypoint := carla_map.get_waypoint_xodr(int(road.attrib["id"]), lane, s):
            pose = waypoint_pose(waypoint)
            # The library turns a lane that runs against s by 180° and writes 360° - pitch.
            if abs(radians(waypoint.transform.rotation.pitch)) > pi:
                pose = pose._replace(yaw=pose.yaw - pi)
            return pose.compose(Pose(y=offset + lane * waypoint.lane_width / 2))
    return None
