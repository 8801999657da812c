"""Encounters in which a car may get stuck, or be tempted to break a rule."""

from __future__ import annotations

from collections.abc import Callable

from benchmarks.scorecard.encounters.at_junctions import Junction
from benchmarks.scorecard.encounters.draft import Draft
from benchmarks.scorecard.encounters.on_roads import TOWN_SPEED, Road
from benchmarks.scorecard.encounters.ways import Way, require
from mmdopt_carla.scenario.traffic.track import turn_of

TRUCK = "vehicle.carlamotors.firetruck"
_A_TURN = 0.8  # [rad]
_AT_THE_LINE = -6.0  # a waiting car's centre, from the junction [m]


def _turn(draft: Draft, side: float) -> Junction:
    """To the left for a `side` of 1, and to the right for -1."""
    junction = Junction(draft)
    require(side * turn_of(draft.graph.lanes[junction.lane]) > _A_TURN)
    return junction


def _has_a_lane_beside(way: Way, s: float) -> bool:
    lane = way.lane_at(s)
    return {lane.left, lane.right, lane.oncoming} != {None}


def _town_road(draft: Draft) -> Road:
    """With a lane to pass in."""
    road = Road(draft)
    require(road.speed <= TOWN_SPEED + 0.1 and _has_a_lane_beside(road.way, road.spot))
    return road


def stalled_at_the_line(draft: Draft) -> None:
    junction = Junction(draft)
    require(_has_a_lane_beside(junction.way, _AT_THE_LINE))
    draft.add("stalled", junction.way.place(_AT_THE_LINE))


def stalled_in_turn_lane(draft: Draft) -> None:
    junction = _turn(draft, 1.0)
    require(junction.way.lane_at(_AT_THE_LINE).right is not None)
    draft.add("stalled", junction.way.place(_AT_THE_LINE))


def queue_in_turn_lane(draft: Draft) -> None:
    """The ego comes up in the next lane. The queue moves off after a while."""
    junction = _turn(draft, 1.0)
    way, abreast = junction.way.beside(-junction.run_up - 15.0, "right", 50.0)
    require(way.is_open(abreast))
    draft.ego["start"], draft.route_length = way.place(abreast), draft.route_length + 15.0
    script = [{"when": {"time": draft.uniform(12.0, 18.0)}, "speed": 7.0}]
    for number in range(draft.rng.integers(3, 6)):
        s = _AT_THE_LINE - 7.0 * number
        draft.add_vehicle(f"queue_{number + 1}", junction.way, s, script=script)
    draft.set_lights(junction.way, -junction.run_up - 15.0, 150.0, "green")


def parked_after_turn(draft: Draft) -> None:
    junction = _turn(draft, draft.pick([-1.0, 1.0]))
    s = junction.exit + draft.uniform(4.0, 9.0)
    require(_has_a_lane_beside(junction.way, s))
    draft.add("parked", junction.way.place(s))


def truck_turns(draft: Draft) -> None:
    """The ego is a fire engine, and a car waits to come out of the road that it turns into."""
    junction = _turn(draft, 1.0 if draft.graph.left_hand_traffic else -1.0)
    way, abreast = junction.way.beside(junction.exit + draft.uniform(3.0, 6.0), "oncoming", 30.0)
    draft.add("waiting", way.place(abreast))
    draft.ego["blueprint"] = TRUCK


def pedestrian_in_lane(draft: Draft) -> None:
    road = _town_road(draft)
    place = road.way.place(road.spot, offset=draft.uniform(-0.6, 0.6))
    draft.add("walker", place, kind="pedestrian")


def close_behind_stalled_car(draft: Draft) -> None:
    road = _town_road(draft)
    draft.set_task(road.way, road.spot - draft.uniform(6.0, 8.0), road.end, 0.0, road.speed)
    draft.add("stalled", road.way.place(road.spot), kind=draft.pick(["car", "van"]))


KINDS: dict[str, Callable[[Draft], None]] = {
    kind.__name__: kind
    for kind in (
        stalled_at_the_line,
        stalled_in_turn_lane,
        queue_in_turn_lane,
        parked_after_turn,
        truck_turns,
        pedestrian_in_lane,
        close_behind_stalled_car,
    )
}
