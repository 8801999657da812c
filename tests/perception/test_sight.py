"""Lines of sight, against shapely's geometry."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from mmdopt_carla.perception.config import PerceptionConfig
from mmdopt_carla.perception.sensor import Sensor
from mmdopt_carla.perception.sight import is_blocked, look
from mmdopt_carla.world import EgoState, Kind, Observation, RoadUsers
from tests.agent.drive import outline


@pytest.mark.parametrize("seed", range(3))
def test_a_point_is_seen_unless_the_line_to_it_meets_a_box(seed):
    rng = np.random.default_rng(seed)
    bearing = rng.uniform(-np.pi, np.pi, 12)
    xy = (rng.uniform(8, 40, 12) * [np.cos(bearing), np.sin(bearing)]).T
    boxes = RoadUsers.of(xy, yaw=rng.uniform(-7, 7, 12), half_size=rng.uniform(0.5, 4, (12, 2)))
    shapes = [
        outline(*it, yaw, *size)
        for it, yaw, size in zip(xy, boxes.yaw, boxes.half_size, strict=True)
    ]
    points = rng.uniform(-50, 50, (500, 2))
    lines = shapely.linestrings(np.stack([0 * points, points], axis=1))
    blocked = shapely.intersects(lines, shapely.union_all(shapes))
    found = is_blocked(np.zeros((1, 2)), points[:, None], np.zeros(1), boxes)
    assert np.array_equal(found[:, 0], blocked)

    view, _ = look(0.0, (0.0, 0.0, 0.0), boxes, None, 45.0, True)
    expected = ~blocked & (np.hypot(*points.T) < 45.0)
    assert (view.sees(points) != expected).mean() < 0.01  # rays are 0.18° apart
    assert (shapely.contains_xy(shapely.Polygon(view.outline()), points) != expected).mean() < 0.02


def shown(others, buildings=None, **config):
    truth = Observation(0.0, EgoState(0, 0, 0, 0, 0), others, buildings=buildings)
    return Sensor(PerceptionConfig(**config), 0).see(truth).others.ids.tolist()


def test_what_hides_what():
    # A van, a car wholly behind it, one that sticks out, and one that is far off.
    cars = RoadUsers.of([(10, 0), (30, 0), (30, 3.6), (0, 90)])
    assert shown(cars, occlusion=True) == [1, 3, 4]
    assert shown(cars, range=80) == [1, 2, 3]
    assert shown(cars, RoadUsers.of([(0, 20)], half_size=(9, 9)), occlusion=True) == [1, 3]
    on_a_bridge = replace(cars, z=np.array([6.0, 0, 0, 0]))
    cyclist = replace(cars, kinds=np.array([Kind.CYCLIST, 0, 0, 0]))
    assert shown(on_a_bridge, occlusion=True) == shown(cyclist, occlusion=True) == [1, 2, 3, 4]
    assert shown(RoadUsers.nobody(), occlusion=True) == []
    assert shown(RoadUsers.of([(np.nan, 0), (0, 0), (9, 0)]), occlusion=True) == [2, 3]
