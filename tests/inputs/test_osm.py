"""Maps from CARLA's own OpenStreetMap converter."""

import itertools
import math

import numpy as np
import pytest

from mmdopt_carla.inputs.opendrive import read_opendrive
from mmdopt_carla.road.routing import plan_route
from mmdopt_carla.world.lanes import Rule
from tests.agent.drive import drive
from tests.streets import STREETS, convert

carla = pytest.importorskip("carla")
from mmdopt_carla.maps.lanes import read_lanes  # noqa: E402


def graph_of(name, folder):
    path = folder / "streets.xodr"
    path.write_text(convert(name))
    return read_lanes(carla.Map(name, read_opendrive(path)))


def ends(graph):
    """Poses just inside the map, on each lane that enters it and each that leaves it."""
    followers = {index for lane in graph.lanes for index in lane.successors}
    roads = [(i, lane) for i, lane in enumerate(graph.lanes) if lane.junction is None]
    entries = [graph.pose_at(i, 10.0) for i, _ in roads if i not in followers]
    exits = [graph.pose_at(i, lane.s[-1] - 10.0) for i, lane in roads if not lane.successors]
    return entries, exits


@pytest.mark.parametrize("name", STREETS)
def test_is_routed_between_its_ends_and_driven(name, tmp_path, caplog):
    graph = graph_of(name, tmp_path)
    assert all("dead end" in message for message in caplog.messages)
    trips = [(a, b) for a, b in itertools.product(*ends(graph)) if math.dist(a[:2], b[:2]) > 40]
    for start, goal in trips:
        plan_route(graph, start, np.array([goal[:3]]))
    (x, y, _, yaw), goal = min(trips, key=lambda trip: math.dist(trip[0][:2], trip[1][:2]))
    settings = ["driving.policy=follow_lane"]
    run = drive(graph, goal[:2], start=(x, y, yaw), speed=0.0, seconds=60.0, settings=settings)
    assert run.driver.done
    assert math.dist((run.states[-1].x, run.states[-1].y), goal[:2]) < 1.5
    lights = [line for lane in graph.lanes for line in lane.stop_lines if line.rule is Rule.LIGHT]
    assert len(lights) == (6 if name == "lights" else 0)  # one for each lane that enters
