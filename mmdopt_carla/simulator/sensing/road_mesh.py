"""A town's lanes and markings as coloured quadrilaterals, for the camera."""

from collections.abc import Iterator
from typing import NamedTuple

import carla
import numpy as np

from mmdopt_carla.simulator.town import Town

PIECE = 3.0  # [m] of lane in one quadrilateral; also the length of a dash
ASPHALT, PAVEMENT = (74, 76, 82), (150, 148, 142)
WHITE, YELLOW = (235, 235, 230), (230, 190, 50)
MARKING_WIDTH = 0.15  # [m] where the map gives none
SURFACE, PAINT = 0, 1  # layers, in drawing order

_SURFACES = {carla.LaneType.Sidewalk: PAVEMENT, carla.LaneType.Median: PAVEMENT}
_UNPAINTED = (carla.LaneMarkingType.NONE, carla.LaneMarkingType.Curb, carla.LaneMarkingType.Grass)
_Strip = tuple[float, float, tuple[int, int, int], int]  # middle and width, colour, layer


class RoadMesh(NamedTuple):
    corners: np.ndarray  # (quad, 4, 3)
    colours: np.ndarray  # (quad, 3)
    layers: np.ndarray  # (quad,)


def build_mesh(town: Town) -> RoadMesh:
    corners, colours, layers = [], [], []
    for start, end, index in _pieces(town):
        (a, a_right), (b, b_right) = _frame(start), _frame(end)
        half_a, half_b = start.lane_width / 2, end.lane_width / 2
        for side, width, colour, layer in _strips(start, index):
            edges = (side * half_a, side * half_b) if width else (0.0, 0.0)
            reach_a, reach_b = (width / 2, width / 2) if width else (half_a, half_b)
            corners.append(
                [
                    a + a_right * (edges[0] - reach_a),
                    a + a_right * (edges[0] + reach_a),
                    b + b_right * (edges[1] + reach_b),
                    b + b_right * (edges[1] - reach_b),
                ]
            )
            colours.append(colour)
            layers.append(layer)
    return RoadMesh(
        np.reshape(corners, (-1, 4, 3)), np.reshape(colours, (-1, 3)), np.array(layers, dtype=int)
    )


def _pieces(town: Town) -> Iterator[tuple[carla.Waypoint, carla.Waypoint, int]]:
    """Both ends of each piece of each lane, and its number along the road."""
    for road, start, end, lanes in town.sections:
        stations = np.linspace(start + 1e-3, end - 1e-3, max(2, round((end - start) / PIECE) + 1))
        for lane in lanes:
            points = [town.map.get_waypoint_xodr(road, lane, float(s)) for s in stations]
            for index in range(len(points) - 1):
                if points[index] and points[index + 1]:
                    yield points[index], points[index + 1], index


def _frame(waypoint: carla.Waypoint) -> tuple[np.ndarray, np.ndarray]:
    transform = waypoint.transform
    at, right = transform.location, transform.get_right_vector()
    return np.array([at.x, at.y, at.z]), np.array([right.x, right.y, 0.0])


def _strips(waypoint: carla.Waypoint, index: int) -> Iterator[_Strip]:
    """The surface, which has no width of its own, then the markings at the sides -1 and 1."""
    if waypoint.lane_type != carla.LaneType.NONE:
        yield 0.0, 0.0, _SURFACES.get(waypoint.lane_type, ASPHALT), SURFACE
    if waypoint.lane_type != carla.LaneType.Driving or waypoint.is_junction:
        return
    for side, marking in ((-1.0, waypoint.left_lane_marking), (1.0, waypoint.right_lane_marking)):
        if marking is None or marking.type in _UNPAINTED:
            continue
        if marking.type != carla.LaneMarkingType.Broken or index % 3 == 0:
            colour = YELLOW if marking.color == carla.LaneMarkingColor.Yellow else WHITE
            yield side, marking.width or MARKING_WIDTH, colour, PAINT
