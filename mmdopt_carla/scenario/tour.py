"""Random goals, one after another, for an ego that roams a map."""

from __future__ import annotations

import math

import networkx as nx
import numpy as np

from mmdopt_carla.errors import InputError
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.routing import Route
from mmdopt_carla.road.sides import LEFT, RIGHT, may_change, neighbour
from mmdopt_carla.scenario.layout import Layout, RoadLookup
from mmdopt_carla.scenario.schema import Scenario
from mmdopt_carla.scenario.traffic.background import open_places
from mmdopt_carla.world import EgoState, Floats

NEAREST_GOAL, FURTHEST_GOAL = 250.0, 800.0  # from the last one, in a straight line [m]
NOTICE = 40.0  # the next goal is named this far before the last one, plus the braking distance [m]
_BRAKING = 1.0  # gentler than any driver's, so that none has begun to slow for the goal [m/s²]
_REACHED = 15.0  # a goal this near is not asked for again, lest the car go round the block [m]
_STRAYED = 18.0  # from the route; further than across a motorway [m]
_STREAM = 23  # tells these draws from those of the background traffic


class Tour:
    """Keeps to the largest part of the map in which every lane can be reached from every other."""

    def __init__(self, graph: LaneGraph, seed: int, title: str) -> None:
        self._graph, self._rng = graph, np.random.default_rng([seed, _STREAM])
        self._places, self._xy = open_places(graph, _largest_circuit(graph))
        if not self._places:
            raise InputError(
                f"{title} cannot be roamed, since no road of it leads back to itself;"
                " drive a scenario with a goal there, or roam town_grid or a CARLA town"
            )
        self._covered = 0.0  # of the present route [m]

    def any_place(self) -> tuple[int, float]:
        """A lane, and a distance along it."""
        return self._places[self._rng.integers(len(self._places))]

    def goal_after(self, xy: complex) -> tuple[int, float]:
        """A place at a fair distance. On a small map, one of the furthest."""
        distances = np.abs(self._xy - xy)
        nearest = min(NEAREST_GOAL, 0.6 * distances.max())
        furthest = max(FURTHEST_GOAL, distances[distances >= nearest].min())
        choices = np.flatnonzero((distances >= nearest) & (distances <= furthest))
        return self._places[self._rng.choice(choices)]

    def onward(self, ego: EgoState, route: Route) -> Floats | None:
        """Call once a step with the route being driven. Gives new points (n, 3) when they are due.

        They begin with the present goal, so that the way to it does not change at short notice.
        """
        self._covered, aside = route.progress(ego.x, ego.y, ego.z, self._covered)
        left, has_strayed = route.length - self._covered, aside > _STRAYED
        if not has_strayed and (left > NOTICE + ego.speed**2 / (2 * _BRAKING) or self._waits(ego)):
            return None
        kept = [] if has_strayed or left < _REACHED else [route.points[-1]]
        x, y = kept[0][:2] if kept else (ego.x, ego.y)
        return np.array([*kept, self._graph.pose_at(*self.goal_after(complex(x, y)))[:3]])

    def begin_route(self) -> None:
        """The driver has taken the points that `onward` gave."""
        self._covered = 0.0

    def _waits(self, ego: EgoState) -> bool:
        """In a junction, a new route might start on another of its lanes."""
        lane = int(self._graph.locate([(ego.x, ego.y)], ego.z, ego.yaw).lane[0])
        return lane >= 0 and self._graph.lanes[lane].junction is not None


def lay_out_tour(
    graph: LaneGraph, lookup: RoadLookup, scenario: Scenario, seed: int
) -> tuple[Layout, Tour | None]:
    """Any scenario's layout. An ego that roams gets its tour, with the first goal as its route."""
    if scenario.ego.roam is None:
        return Layout.of(graph, lookup, scenario), None
    tour = Tour(graph, seed, scenario.map_title)
    layout = Layout(graph, lookup, scenario, scenario.ego.start or tour.any_place())
    layout.route = [layout.spot_at(*tour.goal_after(layout.ego.xy))]
    return layout, tour


def distance_to_roam(scenario: Scenario) -> float | None:
    """Infinite if the drive has no end, and None if the ego does not roam [m]."""
    roam = scenario.ego.roam
    return None if roam is None else 1000.0 * (roam.km or math.inf)


def _largest_circuit(graph: LaneGraph) -> list[int]:
    """The lanes of the longest strongly connected part that can be driven round."""
    network = nx.DiGraph()
    for index, lane in enumerate(graph.lanes):
        network.add_edges_from((index, onward) for onward in lane.successors)
        for side in (LEFT, RIGHT):
            if (beside := neighbour(lane, side)) is not None and may_change(
                graph, index, side
            ).any():
                network.add_edge(index, beside)
    # Lanes side by side reach each other, but lead nowhere unless one follows another.
    circuits = [
        sorted(part)
        for part in nx.strongly_connected_components(network)
        if any(not part.isdisjoint(graph.lanes[index].successors) for index in part)
    ]
    return max(circuits, key=lambda part: sum(graph.lanes[it].length for it in part), default=[])
