"""World-frame scenes, and `mmdopt plan` on them."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

from mmdopt_carla import InputError, WorldScene
from mmdopt_carla.datasets.scene_files import read_scene

CENTRE, RADIUS = np.array([5000.0, -7000.0]), 100.0
TIMES = 0.5 * np.arange(1, 9)


def on_the_bend(s, d=0.0):
    angle = np.asarray(s) / RADIUS
    return CENTRE + np.stack([np.cos(angle), np.sin(angle)], -1) * np.expand_dims(RADIUS - d, -1)


def stalled_car(speed=10.0):
    """It stands 32 m ahead of the ego on a left bend, a little to the right."""
    places = on_the_bend(np.random.default_rng(0).normal(32.0, 0.2, (1, 200, 1)), -0.8)
    futures = np.repeat(places, len(TIMES), axis=2)
    line, ego = on_the_bend(np.arange(-20.0, 90.0)), [*on_the_bend(0.0), np.pi / 2, speed]
    return WorldScene(line, ego, TIMES, futures[:, :100], validation_samples=futures[:, 100:])


def test_futures_on_a_bend_become_straight_and_start_now():
    scene = replace(stalled_car(), samples=on_the_bend(10 + 8 * TIMES, 2.0)[None, None])
    problem = scene.problem("lane_change")
    s, d = problem.samples[0, 0].T
    assert s - problem.s_init[0] == pytest.approx(10 + 8 * problem.times, abs=0.05)
    assert d == pytest.approx(2.0, abs=0.05)
    assert (problem.s_init[1], problem.d_init[1]) == pytest.approx((10, 0), abs=0.05)


@pytest.mark.parametrize("speed", [10.0, 12.0])
def test_in_its_lane_the_ego_waits_and_otherwise_it_passes(mmdopt, tmp_path, speed):
    stalled_car(speed).save(tmp_path / "stalled.npz")
    ends = {}
    for mode in ("in_lane", "lane_change"):
        options = "--out", tmp_path / mode, "--mode", mode, "--draw"
        status, out, _ = mmdopt("plan", tmp_path / "stalled.npz", *options)
        assert (status, "hits 0.00% of the validation samples" in out) == (0, True)
        x, y = (np.load(tmp_path / mode / "stalled.npz")["xy"] - CENTRE).T
        ends[mode] = RADIUS * np.arctan2(y[-1], x[-1]), np.abs(RADIUS - np.hypot(x, y)).max()
        assert Image.open(tmp_path / mode / "stalled.png").size == (770, 770)
    assert ends["in_lane"][0] < 27.5 and ends["in_lane"][1] < 0.2
    assert ends["lane_change"][0] > 36 and ends["lane_change"][1] > 1.4


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "format 2"),
        ({"ego_state": [0, 0, 0, 10]}, "share a frame"),
        ({"ego_state": [5100, -7000, 180, 10]}, "radians"),
        ({"times": TIMES[::-1]}, "rising"),
        ({"samples": np.full((1, 1, 8, 2), np.nan)}, "samples"),
        ({"weights": [[1, 2]]}, "weights"),
        ({"reference_line": np.array([None])}, "not a plain array"),
    ],
)
def test_a_wrong_scene_is_refused_before_anything_is_written(change, cause, mmdopt, tmp_path):
    stalled_car().save(tmp_path / "good.npz")
    np.savez(tmp_path / "bad.npz", **{**np.load(tmp_path / "good.npz"), **change})
    files = tmp_path / "good.npz", tmp_path / "bad.npz"
    status, _, err = mmdopt("plan", *files, "--out", tmp_path / "plans")
    assert (status, "bad.npz" in err, cause in err) == (2, True, True), err
    assert not (tmp_path / "plans").exists()


@pytest.mark.parametrize(("version", "shown"), [(2, "2"), (1.5, "1.5"), ("next", "'next'")])
def test_a_frenet_problem_of_another_format_is_refused_as_such(version, shown, mmdopt, tmp_path):
    np.savez(tmp_path / "later.npz", format=version, renamed_samples=[0.0])
    status, _, err = mmdopt("plan", tmp_path / "later.npz", "--out", tmp_path / "plans")
    assert (status, f"later.npz: has format {shown}, and" in err) == (2, True), err


def test_the_path_that_is_driven_is_the_one_that_is_scored():
    scene = stalled_car()
    s = np.full(len(scene.plan_times), scene.problem("in_lane").s_init[0])
    slid = np.column_stack([s + 32.0, 0.0 * s])
    assert scene.collision_rate(SimpleNamespace(s=s, d=0.0 * s, driven=slid)) == 1.0


def test_a_mode_must_be_known():
    with pytest.raises(InputError, match="lane_change"):
        stalled_car().problem("lanechange")


def test_a_stored_scene_of_format_1_still_opens():
    scene = read_scene(Path(__file__).with_name("scene_format_1.npz"))
    problem = scene.problem("lane_change")
    assert problem.samples[0, :, -1] == pytest.approx(np.array([[30, 0], [34, 1]]), abs=1e-3)
    assert (problem.weights.tolist(), problem.v_des, problem.d_max) == ([[0.75, 0.25]], 8, 4)
    assert scene.validation_samples.shape == (1, 1, 2, 2)
