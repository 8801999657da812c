"""Places that only CARLA's map knows: its sidewalks."""

from __future__ import annotations

import carla

from mmdopt_carla.world import Ints
from mmdopt_carla.world.lanes import Lane

FURTHEST_SIDEWALK = 12.0  # from the centre of a lane [m]


def sidewalk_beside(carla_map: carla.Map, lane: Lane, points: Ints, side: int) -> list[complex]:
    """The sidewalk abreast of some of a lane's points, as x + iy; empty unless it is unbroken.

    `side` is 1 for the left and -1 for the right.
    """
    found = []
    for point in points.clip(1, len(lane.z) - 1).tolist():
        centre = complex(*lane.xy[point])
        chord = centre - complex(*lane.xy[point - 1])
        outward = side * 1j * chord / abs(chord)
        probe = centre + outward * FURTHEST_SIDEWALK / 2
        location = carla.Location(probe.real, -probe.imag, float(lane.z[point]))
        waypoint = carla_map.get_waypoint(location, lane_type=carla.LaneType.Sidewalk)
        if waypoint is None:
            return []
        xy = complex(waypoint.transform.location.x, -waypoint.transform.location.y)
        way = (xy - centre) / outward
        if not 0 < way.real < FURTHEST_SIDEWALK or abs(way.imag) > 2.0:
            return []
        found.append(xy)
    return found
