"""What a scenario allows, but its author has probably not meant."""

from __future__ import annotations

import logging
from collections.abc import Iterator

import numpy as np

from mmdopt_carla.scenario.actors import Actor
from mmdopt_carla.scenario.layout import Layout
from mmdopt_carla.scenario.schema import Scenario
from mmdopt_carla.world import Floats

_FASTEST = {"pedestrian": 8.0, "cyclist": 15.0}  # [m/s]
_FASTEST_VEHICLE = 45.0  # [m/s]
_SPEEDING = 2.0  # times the limit; a figure in km/h is 3.6 times too large
_ANOTHER_LANE = 2.0  # [m]
_MOST_WARNINGS = 5  # a row of road users repeats its mistake

_log = logging.getLogger(__name__)


def warn_of_doubts(scenario: Scenario, layout: Layout, route_xy: Floats) -> None:
    """`scenario` has been resolved."""
    doubts = [*_of_ego(scenario, layout, route_xy)]
    doubts += [doubt for actor in scenario.actors for doubt in _of_actor(actor)]
    for doubt in doubts[:_MOST_WARNINGS]:
        _log.warning("%s: %s", scenario.name, doubt)


def _of_ego(scenario: Scenario, layout: Layout, route_xy: Floats) -> Iterator[str]:
    ego, lane = scenario.ego, layout.graph.lanes[layout.ego.lane]
    limit = float(lane.speed_limit.max())
    if ego.speed > min(_SPEEDING * limit, _FASTEST_VEHICLE):
        yield _too_fast("the ego's speed", ego.speed)
    if ego.target_speed > _FASTEST_VEHICLE:
        yield _too_fast("the ego's target_speed", ego.target_speed)
    if not ego.waypoints:
        return
    goal = ego.waypoints[-1]
    moved = float(np.hypot(*(route_xy[-1] - layout.route_points[-1, :2])))
    if goal.road is not None and moved > abs(goal.offset) + _ANOTHER_LANE:
        yield (
            f"the route ends {moved:.1f} m from the goal, in another lane;"
            f" does lane {goal.lane} of road {goal.road} run the other way?"
        )


def _of_actor(actor: Actor) -> Iterator[str]:
    speeds = [actor.speed, *(step.speed or 0.0 for step in actor.script)]
    if max(speeds) > _FASTEST.get(actor.kind, _FASTEST_VEHICLE):
        yield _too_fast(f"the speed of {actor.name}", max(speeds))
    if not any(speeds) and any(step.walk_to for step in actor.script):
        yield f"{actor.name} has a walk_to but no speed, and will stand still"


def _too_fast(what: str, speed: float) -> str:
    return f"{what} is {speed:g} m/s, or {3.6 * speed:.0f} km/h; is it given in km/h?"
