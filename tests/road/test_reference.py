import numpy as np
import pytest

from mmdopt_carla.errors import InputError
from mmdopt_carla.road.reference import ReferenceLine
from tests.roads import arc, segment


@pytest.mark.parametrize("radius", [12.0, -40.0, 500.0])
def test_an_arc_keeps_its_curvature_and_length(radius):
    line = ReferenceLine.from_points(arc(100.0, 1 / radius))
    assert line.length == pytest.approx(100.0, abs=1.0)
    assert line.curvature[60:-60] == pytest.approx(1 / radius, rel=0.05)
    assert np.hypot(*np.diff(line.xy, axis=0).T) == pytest.approx(0.5, abs=1e-3)


def test_frenet_coordinates_on_a_circle_are_polar_coordinates():
    line = ReferenceLine.from_points(arc(200.0, 1 / 100))
    angle, radius = np.random.default_rng(0).uniform((0.1, 90), (1.9, 110), (200, 2)).T
    s, d = line.to_frenet(np.column_stack([radius * np.sin(angle), 100 - radius * np.cos(angle)]))
    assert s == pytest.approx(100 * angle, abs=0.03)
    assert d == pytest.approx(100 - radius, abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_conversions_undo_each_other_far_from_the_origin_and_past_the_ends(seed):
    rng = np.random.default_rng(seed)
    x = np.arange(200.0)
    line = ReferenceLine.from_points(
        np.column_stack([x, 8 * np.sin(x / rng.uniform(15, 40))]) + 8e3
    )
    s, d = rng.uniform(-20, line.length + 20, (7, 30)), rng.uniform(-6, 6, (7, 30))
    xy = line.to_world(s, d)
    assert np.array(line.to_frenet(xy)) == pytest.approx(np.array([s, d]), abs=0.05)
    assert line.track(*xy[0, 0], s[0, 0] + 15) == pytest.approx((s[0, 0], d[0, 0]), abs=0.05)


def test_a_window_picks_between_two_passes():
    line = ReferenceLine.from_points(arc(3 * np.pi * 30, 1 / 30))
    point = line.to_world(20.0, 1.0)
    assert line.to_frenet(point, (0, 60))[0] == pytest.approx(20.0, abs=0.05)
    assert line.to_frenet(point, (180, 240))[0] == pytest.approx(20 + 2 * np.pi * 30, abs=0.3)


def test_a_step_in_curvature_is_eased_without_leaving_the_centre():
    raw = np.vstack([segment((-80, 0), (0, 0)), arc(60.0, 1 / 20)])  # repeats the origin
    line = ReferenceLine.from_points(raw)
    assert np.abs(line.to_frenet(raw)[1]).max() < 0.15
    assert np.abs(np.diff(line.curvature)).max() < 0.003  # the raw step is 0.05


@pytest.mark.parametrize("xy", [[(0, 0), (0, 0)], [(0, 0), (np.nan, 5)], [(1, 1)]])
def test_points_without_a_length_are_refused(xy):
    with pytest.raises(InputError):
        ReferenceLine.from_points(xy)
