"""Where a scenario's road users will go, and which of them miss the ego's route."""

from __future__ import annotations

import logging
from collections.abc import Mapping

import numpy as np
import shapely

from mmdopt_carla.errors import InputError
from mmdopt_carla.road.geometry import name_place
from mmdopt_carla.road.routing import plan_route
from mmdopt_carla.scenario.actors import Actor
from mmdopt_carla.scenario.layout import Layout
from mmdopt_carla.scenario.schema import Scenario
from mmdopt_carla.scenario.scripts import make_body
from mmdopt_carla.scenario.traffic.car import Car
from mmdopt_carla.world import Floats

FAR = 30.0  # from the route; more than across a wide junction [m]
_STROLL = 100.0  # of a pedestrian with no destination [m]
_NAMED_IN_A_WARNING = 3

_log = logging.getLogger(__name__)


def route_of(scenario: Scenario, layout: Layout) -> Floats:
    """(point, 2) the way that the ego is asked to drive [m]."""
    ego = layout.ego
    try:
        start = ego.xy.real, ego.xy.imag, ego.z, ego.yaw
        return plan_route(layout.graph, start, layout.route_points).xy
    except InputError as error:
        ends = ("from", scenario.ego.start), *(("to", it) for it in scenario.ego.waypoints[-1:])
        as_written = "".join(
            f" {word} lane {place.lane} of road {place.road}"
            for word, place in ends
            if place is not None and place.road is not None
        )
        raise InputError(f"the ego has no route{as_written}: {error}") from None


def paths_of(scenario: Scenario, layout: Layout) -> dict[str, Floats]:
    """(point, 2) by name, for some hundred metres and without changes of lane [m]."""
    return {actor.name: _path(actor, layout) for actor in scenario.actors}


def strays(paths: Mapping[str, Floats], route_xy: Floats) -> dict[str, float]:
    """Those who never come near the route, with their least distance from it [m]."""
    route = _line(route_xy)
    distances = {name: route.distance(_line(xy)) for name, xy in paths.items()}
    return {name: distance for name, distance in distances.items() if distance > FAR}


def warn_of_strays(title: str, paths: Mapping[str, Floats], route_xy: Floats) -> None:
    """A scene whose hazard is on another street would pass for one that was driven well."""
    far = strays(paths, route_xy)
    listed = [
        f"{name} at {name_place(*paths[name][0])} stays {distance:.0f} m away"
        for name, distance in list(far.items())[:_NAMED_IN_A_WARNING]
    ]
    if len(far) > len(listed):
        listed.append(f"and {len(far) - len(listed)} more")
    if far:
        words = "%s: far from the ego's route: %s. `mmdopt preview` draws the scene"
        _log.warning(words, title, ", ".join(listed))


def _path(actor: Actor, layout: Layout) -> Floats:
    body, spot = make_body(actor, layout), layout.spots[actor.name]
    if actor.agent:
        start, goal = (spot.xy.real, spot.xy.imag, spot.z, spot.yaw), layout.find(actor.agent.goal)
        try:
            return plan_route(layout.graph, start, [(goal.xy.real, goal.xy.imag, goal.z)]).xy
        except InputError as error:
            raise InputError(f"{actor.name} has no route: {error}") from None
    moves = actor.speed or any(step.speed for step in actor.script)
    points = [body.xy]
    if moves and isinstance(body, Car):
        track = body.track
        points += (track.xy + 1j * track.direction * spot.offset)[track.s > body.s].tolist()
    elif moves:
        goals = [layout.find(step.walk_to).xy for step in actor.script if step.walk_to]
        points += goals or [body.xy + _STROLL * body.heading]
    return np.column_stack([np.real(points), np.imag(points)])


def _line(xy: Floats) -> shapely.Geometry:
    return shapely.LineString(xy) if len(xy) > 1 else shapely.Point(xy[0])
