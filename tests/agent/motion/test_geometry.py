"""The closed loop's arithmetic, against shapely, NumPy's polynomials and closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest

from mmdopt_carla.agent.boxes import Box
from mmdopt_carla.agent.motion import lateral, longitudinal
from mmdopt_carla.agent.safety import footprint
from mmdopt_carla.prediction.samples import STEP, STEPS, TIMES
from tests.agent.drive import outline


def test_the_box_test_finds_exactly_the_overlaps():
    rng, count = np.random.default_rng(0), 600
    x, y, yaw = rng.uniform(-6, 6, count), rng.uniform(-4, 4, count), rng.uniform(-3, 3, count)
    yaw[::2] = np.pi / 2 * rng.integers(4, size=count // 2)
    ego = Box(0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 2.4, 1.0)
    other = Box(x, y, 0.0, np.cos(yaw), np.sin(yaw), 0.0, 2.0, 0.8)
    hit = np.asarray(footprint.gaps(ego, other).separation) < 0
    own = outline(0, 0, 0, 2.4, 1.0)
    overlaps = np.array(
        [own.intersects(outline(*pose, 2.0, 0.8)) for pose in zip(x, y, yaw, strict=True)]
    )
    assert 100 < overlaps.sum() < 500
    assert (hit == overlaps).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_path_starts_as_the_car_does_and_ends_parallel_to_the_line(seed):
    rng = np.random.default_rng(seed)
    start, length = rng.normal(0, [1, 0.1, 0.01]), rng.uniform(18, 150)
    coefficients = lateral.respond(rng.normal(0, 2, (5, 1)), start[:, None], length)[:, 0]
    x = np.linspace(0, length, 9)
    found = np.array(lateral.evaluate(coefficients, x, length))
    path = np.polynomial.Polynomial(coefficients[::-1], domain=[0, length])
    assert found == pytest.approx(np.array([path.deriv(q)(x) for q in range(3)]), abs=1e-7)
    assert found[:, 0] == pytest.approx(start, abs=1e-6)
    assert found[1:, -1] == pytest.approx(0.0, abs=1e-6)


def test_a_path_at_a_steady_offset_on_a_circle_is_a_circle():
    assert lateral.curvature(*np.array([[3.0], [0.0], [0.0], [0.05]])) == pytest.approx(1 / 17)


def test_projection_pulls_a_path_into_its_corridor():
    wide = lateral.respond(np.full((5, 1), 3.5), np.zeros((3, 1)), 50.0)
    bounds = np.array([-1.0, 1.0])[:, None] * np.ones(len(lateral.GRID))
    projected = np.asarray(lateral.project(jnp.asarray(wide), jnp.asarray(bounds)))[:, 0]
    assert lateral.evaluate(projected, 50.0 * lateral.GRID, 50.0)[0].max() < 1.1


def test_a_narrowing_ahead_does_not_swing_a_path_the_other_way():
    straight = lateral.respond(np.zeros((5, 1)), np.zeros((3, 1)), 100.0)
    right = np.interp(lateral.GRID, [0.6, 0.75], [-0.7, 2.7])
    projected = lateral.project(jnp.asarray(straight), jnp.asarray([right, right + 20.0]))
    offset = lateral.evaluate(np.asarray(projected)[:, 0], 100.0 * lateral.GRID, 100.0)[0]
    assert offset.min() > -0.01
    assert offset[-1] > 2.6


def test_speeds_keep_their_bounds_and_stop_on_the_line():
    wanted = np.random.default_rng(0).normal(10, 10, (STEPS, 32))
    wanted[:, 0] = 20.0
    limit = 2 * 2.0 * (25.0 - np.arange(128.0))
    found = longitudinal.project(
        *map(jnp.asarray, (wanted, 10.0, limit, 1.0, np.array([-7.0, 2.0])))
    )
    distance, speed = map(np.asarray, found)
    acceleration = np.diff(speed, axis=0, prepend=10.0) / STEP
    assert speed.min() >= 0
    assert -7.001 < acceleration.min() <= acceleration.max() < 2.001
    assert distance.max() < 25.0 + 0.5 * 2.0 * STEP**2 + 1e-3  # a stop ends on a whole step
    assert speed[:, 0] == pytest.approx(np.maximum(10.0 - 2.0 * TIMES, 0.0), abs=0.3)


def test_the_swept_test_finds_exactly_the_overlaps_within_half_a_step():
    rng, count = np.random.default_rng(1), 300
    x, y, yaw = rng.uniform(-7, 7, count), rng.uniform(-6, 6, count), rng.uniform(0.3, 3, count)
    ego = Box(0.0, 0.0, 0.0, 1.0, 0.0, 8.0, 2.4, 1.0)
    other = Box(x, y, 0.0, np.cos(yaw), np.sin(yaw), 14.0, 2.0, 0.8)
    gap = np.asarray(footprint.gaps(ego, other).separation)
    own, overlaps = outline(0, 0, 0, 2.4, 1.0), []
    for place in zip(x, y, yaw, strict=True):
        shift = 0.5 * STEP * np.array([14 * np.cos(place[2]) - 8, 14 * np.sin(place[2]), 0.0])
        before, after = (outline(*(place + sign * shift), 2.0, 0.8) for sign in (-1, 1))
        overlaps.append(own.intersects(before.union(after).convex_hull))
    assert 80 < sum(overlaps) < 220
    assert (gap < 0).tolist() == overlaps
    assert (footprint.separation(ego, other) <= gap + 1e-5).all()
