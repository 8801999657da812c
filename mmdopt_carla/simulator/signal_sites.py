"""Where a map's lights and signs stand and what they govern, laid out as CARLA generates them."""

from collections import defaultdict
from collections.abc import Iterator
from math import cos, pi
from typing import NamedTuple
from xml.etree.ElementTree import Element

import carla

from mmdopt_carla.simulator.geometry import Box, Pose, waypoint_pose
from mmdopt_carla.world.signal_types import LIGHT_TYPES

LIGHT, STOP, YIELD, SPEED = "1000001", "206", "205", "274"  # OpenDRIVE signal types
ZONE_HALF_LENGTH = 1.5  # [m]
ZONE_HALF_HEIGHT = 1.0  # [m]
ZONE_HALF_WIDTH = 0.25  # lane widths
ZONE_SETBACK = 3.0  # [m] from the signal, or the junction's edge, to the middle of the zone
MOST_LANES = 32  # on one side; some maps write huge ranges to mean "all"
LONGEST_JUNCTION = 200  # [m]
SAME_WAY = 0.7  # cosine between the lanes of one approach


class Zone(NamedTuple):
    """The patch of one lane in which a vehicle is under a signal."""

    pose: Pose
    half_width: float


class Site(NamedTuple):
    signal_id: str
    type: str
    value: float
    pose: Pose  # of the post; its x axis runs across the lanes, as clients assume
    trigger: Box
    zones: tuple[Zone, ...]


def find_sites(carla_map: carla.Map) -> list[Site]:
    references = defaultdict(list)
    for landmark in carla_map.get_all_landmarks():
        kind = _kind(landmark)
        if kind in (LIGHT, STOP, YIELD) or (kind == SPEED and landmark.value > 0):
            references[landmark.id].append(landmark)
    # The library lists them in hash order; sorting makes actor ids repeatable.
    return [_site(carla_map, references[name]) for name in sorted(references)]


def find_phases(root: Element, lights: list[str]) -> list[list[list[str]]]:
    """Groups of lights, each a list of phases, each the signals that are green together.

    A junction's controllers take turns. A light without one is left out.
    """
    waiting = dict.fromkeys(lights)

    def take(controller: Element) -> list[str]:
        signals = dict.fromkeys(control.get("signalId", "") for control in controller)
        taken = [signal for signal in signals if signal in waiting]
        for signal in taken:
            del waiting[signal]
        return taken

    controllers = {element.get("id"): element for element in root.iterfind("controller")}
    groups = [
        [take(controllers[key]) for it in junction.iterfind("controller")
         if (key := it.get("id")) in controllers]
        for junction in root.iterfind("junction")
    ]  # fmt: skip
    groups += [[take(controller)] for controller in controllers.values()]
    return [phases for group in groups if (phases := [phase for phase in group if phase])]


def _kind(landmark: carla.Landmark) -> str:
    return LIGHT if landmark.type in LIGHT_TYPES else landmark.type


def _site(carla_map: carla.Map, references: list[carla.Landmark]) -> Site:
    references.sort(key=lambda landmark: (landmark.road_id, landmark.s))
    first = references[0]
    found = (zone for landmark in references for zone in _zones(carla_map, landmark))
    zones = tuple(dict.fromkeys(found))
    at = first.transform.location
    if not zones:
        return Site(first.id, _kind(first), first.value, Pose(at.x, at.y, at.z), Box(), ())
    # A signal may face several ways; one box can only stand for one of them.
    approach = max(
        ([z for z in zones if cos(z.pose.yaw - one.pose.yaw) > SAME_WAY] for one in zones), key=len
    )
    lane = approach[0].pose
    post = Pose(at.x, at.y, lane.z, yaw=lane.yaw + pi / 2)
    return Site(first.id, _kind(first), first.value, post, _enclose(post, approach), zones)


def _zones(carla_map: carla.Map, landmark: carla.Landmark) -> Iterator[Zone]:
    for ends in landmark.get_lane_validities():
        for lane in range(max(min(ends), -MOST_LANES), min(max(ends), MOST_LANES) + 1):
            waypoint = lane and carla_map.get_waypoint_xodr(landmark.road_id, lane, landmark.s)
            if waypoint and waypoint.lane_type == carla.LaneType.Driving:
                if landmark.type != SPEED:
                    waypoint = _set_back(waypoint)
                pose = Pose(*(round(part, 2) for part in waypoint_pose(waypoint)))
                yield Zone(pose, round(ZONE_HALF_WIDTH * waypoint.lane_width, 2))


def _set_back(waypoint: carla.Waypoint) -> carla.Waypoint:
    """A signal that refers to a lane inside a junction acts on the lane that leads there."""
    if waypoint.is_junction:
        waypoint = _junction_entrance(waypoint)
    for share in (1.0, 0.5, 0.1):  # the road between two junctions can be very short
        behind = waypoint.previous(share * ZONE_SETBACK)
        if behind and not behind[0].is_junction:
            return behind[0]
    return waypoint


def _junction_entrance(waypoint: carla.Waypoint) -> carla.Waypoint:
    entrance = waypoint
    for stride in (1.0, 0.1, 0.01):  # [m]
        for _ in range(LONGEST_JUNCTION):
            behind = entrance.previous(stride)
            if not behind or behind[0].road_id != waypoint.road_id:
                break
            entrance = behind[0]
    return entrance


def _enclose(post: Pose, zones: list[Zone]) -> Box:
    centres = [post.point_to_local(zone.pose.location) for zone in zones]
    low, high = map(min, zip(*centres, strict=True)), map(max, zip(*centres, strict=True))
    (x0, y0, z0), (x1, y1, z1) = low, high
    half_width = max(zone.half_width for zone in zones)
    return Box(
        ((x0 + x1) / 2, (y0 + y1) / 2, (z0 + z1) / 2),
        ((x1 - x0) / 2 + half_width, (y1 - y0) / 2 + ZONE_HALF_LENGTH, ZONE_HALF_HEIGHT),
    )
