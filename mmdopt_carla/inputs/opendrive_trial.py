"""A child process that loads the map on its standard input, and may crash in its parent's place."""

import sys

import carla

WAYPOINT_SPACING = 10.0  # [m]


def walk_map(opendrive: str) -> None:
    """Make each kind of call that driving makes, all over the map."""
    carla_map = carla.Map("trial", opendrive)
    ends = [waypoint for pair in carla_map.get_topology() for waypoint in pair]
    for waypoint in (*ends, *carla_map.generate_waypoints(WAYPOINT_SPACING)):
        if waypoint is not None:
            waypoint.next(WAYPOINT_SPACING)
            waypoint.previous(WAYPOINT_SPACING)
            waypoint.get_left_lane()
            waypoint.get_right_lane()
    carla_map.get_all_landmarks()


if __name__ == "__main__":
    walk_map(sys.stdin.buffer.read().decode())
