"""Where to go without a destination: on along the road."""

from __future__ import annotations

import numpy as np

from mmdopt_carla.errors import InputError
from mmdopt_carla.road.geometry import Pose, name_place
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.matching import lanes_under
from mmdopt_carla.road.sides import LEFT, MIN_WIDTH, RIGHT, neighbour, s_abreast
from mmdopt_carla.road.signs import Spot
from mmdopt_carla.world import Floats

POINT_SPACING = 40.0  # [m]
END_MARGIN = 5.0  # keeps the car's nose on a road that ends [m]
SIDE_NAMES = {LEFT: "left", RIGHT: "right"}


def spot_under(graph: LaneGraph, pose: Pose) -> Spot:
    """The place on the lanes that best matches a pose."""
    visit = min(lanes_under(graph, pose), key=lambda visit: visit.cost)
    return Spot(visit.lane, visit.s)


def drive_on(graph: LaneGraph, spot: Spot, distance: float) -> Spot:
    """Go straight on at forks, leave a lane that ends for one that does not, stop at a dead end."""
    index, s, reached = spot.lane, spot.s + distance, spot.s
    while True:
        lane, through = graph.lanes[index], _through_lane(graph, index)
        if through is None:
            return Spot(index, min(s, max(lane.length - END_MARGIN, reached)))
        if s <= lane.length:
            return Spot(through, s_abreast(lane, graph.lanes[through], s))
        successor = graph.natural_successor(through)
        assert successor is not None
        index, s, reached = successor, s - lane.length, 0.0


def move_over(graph: LaneGraph, spot: Spot, side: int) -> Spot:
    """The place level with a spot in the next lane."""
    lane = graph.lanes[spot.lane]
    beside = neighbour(lane, side)
    if beside is None:
        place = name_place(*graph.pose_at(*spot)[:2])
        raise InputError(f"no lane runs the same way on the {SIDE_NAMES[side]} at {place}")
    return Spot(beside, s_abreast(lane, graph.lanes[beside], spot.s))


def points_ahead(graph: LaneGraph, spot: Spot, length: float) -> Floats:
    """Points (n, 3) that lead a route on along the road."""
    spots = [drive_on(graph, spot, POINT_SPACING)]
    while len(spots) * POINT_SPACING < length:
        onward = drive_on(graph, spots[-1], POINT_SPACING)
        if onward == spots[-1]:
            break
        spots.append(onward)
    # In a junction a point lies on several lanes, which only slows the search.
    plain = [it for it in spots[:-1] if graph.lanes[it.lane].junction is None]
    return np.array([graph.pose_at(*it)[:3] for it in [*plain, spots[-1]]])


def _through_lane(graph: LaneGraph, index: int) -> int | None:
    """The lane itself if it goes on, or else the nearest one beside it that does."""
    abreast = [index]
    for lane in abreast:
        held = graph.lanes[lane]
        if held.successors and held.width[-1] >= MIN_WIDTH:
            return lane
        abreast += [it for it in (held.left, held.right) if it is not None and it not in abreast]
    return index if graph.lanes[index].successors else None
