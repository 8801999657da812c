"""Finding a scenario's places on a map."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from mmdopt_carla.errors import InputError, Unplaceable
from mmdopt_carla.road.geometry import wrap
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.scenario.actors import Place
from mmdopt_carla.scenario.schema import DoesNotFit, Scenario
from mmdopt_carla.scenario.traffic.track import NARROWEST, nearest_s
from mmdopt_carla.world import Floats

SEARCH_SPACING = 20.0  # between the starts that are tried for a scene without one [m]
SEARCH_LIMIT = 1500  # starts
ROUTE_SPACING = 50.0  # a goal given as `ahead` is reached by way of points this far apart [m]

_AS_GOOD = 0.3  # lanes whose centres match a point this nearly alike are not told apart [m]
_HEADING_OFFSET = 3.0  # a radian between a pose and a lane counts as this far off [m]
_ROUGH_HEIGHT = 2.0  # heights in route files only tell one level from another [m]
_OTHER_ROADS = 20.0  # beyond the nearest lane, one on the right level may still be meant [m]
_PAST_THE_END = 0.05  # [m]

# From an OpenDRIVE road, lane and s to a lane of the graph and a point on it, or an InputError.
RoadLookup = Callable[[int, int, float], tuple[int, complex]]


@dataclass(frozen=True)
class Spot:
    """A pose, and the same in terms of the nearest lane."""

    xy: complex
    z: float
    yaw: float
    lane: int
    s: float
    offset: float = 0.0
    turned: float = 0.0  # [rad]


class Layout:
    """Where the ego and each road user start. `mirrored` swaps the script's left and right."""

    def __init__(
        self,
        graph: LaneGraph,
        lookup: RoadLookup,
        scenario: Scenario,
        start: Place | tuple[int, float],
        mirrored: bool = False,
    ) -> None:
        self.graph, self._lookup, self.mirrored = graph, lookup, mirrored
        self.spots: dict[str, Spot] = {}
        self._stop_lines_met = 0
        self.ego = (
            self._named("the ego", start) if isinstance(start, Place) else self.spot_at(*start)
        )
        for actor in scenario.actors:
            spot = self.spots[actor.name] = self._named(actor.name, actor.start)
            side = next((step.change_lane for step in actor.script if step.change_lane), None)
            if side and not isinstance(start, Place) and self.beside(spot.lane, side) is None:
                raise InputError(f"{actor.name} has no lane to change to")
            for place in actor.places[1:]:
                self._named(f"the destination of {actor.name}", place)
        self.route = [
            self._named("the ego's route", point)
            for place in scenario.ego.waypoints
            for point in _with_points_on_the_way(place, only_goal=scenario.ego.goal is not None)
        ]

    @classmethod
    def of(cls, graph: LaneGraph, lookup: RoadLookup, scenario: Scenario) -> Layout:
        """Without a start for the ego, search for one; a stretch with no stop line is preferred."""
        if scenario.ego.start is not None:
            return cls(graph, lookup, scenario, scenario.ego.start)
        fallback = None
        for start in islice(_starts(graph), SEARCH_LIMIT):
            for mirrored in (graph.left_hand_traffic, not graph.left_hand_traffic):
                with suppress(InputError):
                    layout = cls(graph, lookup, scenario, start, mirrored)
                    if not layout._stop_lines_met:
                        return layout
                    fallback = fallback or layout
        if fallback is None:
            raise DoesNotFit(
                f"{scenario.name} fits nowhere on this map: no road has the lanes and the length"
            )
        return fallback

    @property
    def route_points(self) -> Floats:
        """(point, 3) the places that the ego has to pass, ending at its goal [m]."""
        return np.array([(spot.xy.real, spot.xy.imag, spot.z) for spot in self.route])

    def find(self, place: Place) -> Spot:
        anchor = self._anchor(place)
        lane, s = anchor.lane, anchor.s
        if isinstance(place.lane, str):
            # Across first: lanes are then counted where the anchor is, however the road goes on.
            beside = self.beside(lane, place.lane)
            if beside is None:
                raise InputError(f"there is no {place.lane} lane there")
            lane, s = beside, nearest_s(self.graph.lanes[beside], anchor.xy)
        elif place.x is not None and not (place.ahead or place.offset or place.turned):
            return anchor
        lane, s = self._travel(lane, s, -place.ahead if place.lane == "oncoming" else place.ahead)
        sign = -1 if self.mirrored else 1
        return self.spot_at(lane, s, sign * place.offset, sign * math.radians(place.turned))

    def beside(self, index: int, side: str) -> int | None:
        lane = self.graph.lanes[index]
        if side == "oncoming":
            return lane.oncoming
        return lane.left if (side == "left") != self.mirrored else lane.right

    def _named(self, name: str, place: Place) -> Spot:
        try:
            return self.find(place)
        except InputError as error:
            raise Unplaceable(f"cannot place {name}: {error}") from None

    def _anchor(self, place: Place) -> Spot:
        if place.of is not None:
            return self.spots[place.of]
        if place.x is not None and place.y is not None:
            yaw = None if place.yaw is None else -math.radians(place.yaw)
            return self._nearest(complex(place.x, -place.y), place.z, yaw)
        if place.road is not None and isinstance(place.lane, int) and place.s is not None:
            lane, xy = self._lookup(place.road, place.lane, place.s)
            return self._on_lane(lane, xy, None)
        return self.ego

    def _nearest(self, xy: complex, z: float | None, yaw: float | None) -> Spot:
        """Of lanes that overlap, as in a junction: one that fits the yaw, and the straightest."""
        lanes = self.graph.lanes
        nearest = float(self.graph.distance_to_lanes(np.array([[xy.real, xy.imag]]))[0])
        nearby = {lane for lane, _, _ in self.graph.near(xy.real, xy.imag, nearest + _OTHER_ROADS)}
        matches = []
        for lane in sorted(nearby):
            centre = self.spot_at(lane, nearest_s(lanes[lane], xy), check=False)
            level = 0.0 if z is None else max(abs(centre.z - z) - _ROUGH_HEIGHT, 0.0)
            matches.append((abs(xy - centre.xy) + level, centre))
        best = min(distance for distance, _ in matches)
        misfits = {
            centre: distance
            + (0.0 if yaw is None else _HEADING_OFFSET * abs(wrap(yaw - centre.yaw)))
            for distance, centre in matches
            # The yaw must not pull a point out of its lane: it may be meant to face the traffic.
            if distance <= max(best + _AS_GOOD, lanes[centre.lane].width.max() / 2)
        }
        least = min(misfits.values())

        def rank(centre: Spot) -> tuple[bool, float]:
            along = ((xy - centre.xy) * cmath.rect(1, -centre.yaw)).real
            return abs(along) > _PAST_THE_END, self.graph.bend(centre.lane)

        chosen = min((it for it in misfits if misfits[it] <= least + _AS_GOOD), key=rank)
        return self._on_lane(chosen.lane, xy, yaw)

    def _on_lane(self, lane: int, xy: complex, yaw: float | None) -> Spot:
        """Keeps the point as given, on the lane or off it."""
        centre = self.spot_at(lane, nearest_s(self.graph.lanes[lane], xy), check=False)
        yaw = centre.yaw if yaw is None else yaw
        offset = ((xy - centre.xy) * cmath.rect(1, -centre.yaw)).imag
        return replace(centre, xy=xy, yaw=yaw, offset=offset, turned=yaw - centre.yaw)

    def spot_at(
        self, lane: int, s: float, offset: float = 0.0, turned: float = 0.0, check: bool = True
    ) -> Spot:
        """A place on a lane. With `check`, the lane must be wide enough there for a car."""
        if (
            check
            and np.interp(s, self.graph.lanes[lane].s, self.graph.lanes[lane].width) < NARROWEST
        ):
            raise InputError("its lane is too narrow there")
        x, y, z, yaw = map(float, self.graph.pose_at(lane, s))
        xy = complex(x, y) + 1j * cmath.rect(offset, yaw)
        return Spot(xy, z, yaw + turned, lane, s, offset, turned)

    def _travel(self, index: int, s: float, distance: float) -> tuple[int, float]:
        lanes = self.graph.lanes
        s += distance
        while not 0 <= s <= lanes[index].length:
            onward = self.graph.natural_successor if s > 0 else self.graph.natural_predecessor
            if (following := onward(index)) is None:
                raise InputError(f"its lane ends before {abs(distance):g} m")
            s += -lanes[index].length if s > 0 else lanes[following].length
            self._stop_lines_met += len(lanes[index].stop_lines)
            index = following
        return index, s


def _with_points_on_the_way(place: Place, only_goal: bool) -> Iterator[Place]:
    """On a map with loops, the shortest way to a goal far ahead could be another one."""
    if only_goal and place.is_relative and place.of is None and place.lane is None:
        for ahead in np.arange(ROUTE_SPACING, place.ahead - ROUTE_SPACING / 2, ROUTE_SPACING):
            yield Place(ahead=float(ahead))
    yield place


def _starts(graph: LaneGraph) -> Iterator[tuple[int, float]]:
    """Along the longest lanes first."""
    for index in sorted(range(len(graph.lanes)), key=lambda index: -graph.lanes[index].length):
        lane = graph.lanes[index]
        if lane.junction is None:
            for s in np.arange(min(SEARCH_SPACING, lane.length) / 2, lane.length, SEARCH_SPACING):
                yield index, float(s)
