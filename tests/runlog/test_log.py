import json
import math
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
import yaml

from mmdopt_carla.errors import InputError
from mmdopt_carla.runlog import FORMAT, RunLog, RunWriter, records
from mmdopt_carla.view.drawing.geometry import box_corners
from mmdopt_carla.world import Light
from tests.view.synthetic import INTENTS, STEP, backdrop, frame, held_back, write_run

ROOT = Path(__file__).parents[2]
WRITE_FOR_EVER = """
import itertools, sys
from tests.view.synthetic import frame, write_run
def frames():
    for index in itertools.count():
        if index == 30:
            print("going", flush=True)
        yield frame(index)
write_run(sys.argv[1], frames())
"""


@pytest.fixture
def run(tmp_path):
    return write_run(tmp_path / "rün 1", [frame(i, users=3, crash_at=7) for i in range(10)])


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_a_frame_comes_back_as_it_went_in(run):
    written, read = frame(7, users=3, crash_at=7), RunLog(run)[7]
    assert read.time == pytest.approx(written.time)
    assert vars(read.observation.ego) == pytest.approx(vars(written.observation.ego))
    assert read.observation.lights == {"7": Light.RED}
    assert (read.command, read.collisions, read.cycle_ms) == (written.command, 1, 6.5)
    for column in ("ids", "kinds", "xy", "z", "yaw", "velocity", "half_size"):
        expected = getattr(written.observation.others, column)
        np.testing.assert_allclose(getattr(read.observation.others, column), expected, atol=0.005)
    np.testing.assert_allclose(read.report.plan_xy, written.report.plan_xy, atol=0.005)
    np.testing.assert_allclose(read.report.times, written.report.times, atol=0.005)
    assert (read.report.collision_probability, read.report.clear) == (0.004, True)
    assert [(e.kind, e.details["at_fault"]) for e in read.events] == [("collision", True)]


def test_what_limits_a_plan_and_its_ways_out_come_back(tmp_path):
    written = held_back(frame(0))
    log = RunLog(write_run(tmp_path, [written, frame(1)]))
    first, second = map(strict_json, (tmp_path / "steps.jsonl").read_text().splitlines())
    limit = {"kind": "road_user", "id": 100, "name": "van", "intent": "change right"}
    assert (first["limited_by"], second["limited_by"]) == (limit | {"signal": None}, None)
    assert (log[0].report.limited_by, log.names) == (written.report.limited_by, {100: "van"})
    (way,) = log[0].report.ways_out
    assert (way.id, way.probability, way.time, way.braking) == pytest.approx((100, 0.3, 1.0, 4.0))
    np.testing.assert_allclose(way.xy, written.report.ways_out[0].xy, atol=0.0201)
    assert (log[1].report.limited_by, log[1].report.ways_out) == (None, ())


def test_what_the_driver_saw_is_kept_where_it_is_not_the_truth(tmp_path):
    true = frame(0)
    others = true.observation.others
    sights = replace(others, xy=others.xy + 0.5), others.take(np.array([False])), others
    frames = [replace(true, report=replace(true.report, seen=seen)) for seen in sights]
    shifted, missed, exact = (it.report.seen for it in RunLog(write_run(tmp_path, frames)))
    assert (shifted.xy.tolist(), len(missed), exact) == ([[12.5, 4.0]], 0, None)


def test_the_tables_have_acceleration_clearance_and_names(tmp_path):
    first, second = frame(0, users=2), held_back(frame(1, users=2))
    ego = replace(second.observation.ego, speed=9.9, yaw_rate=0.1)
    second = replace(second, observation=replace(second.observation, ego=ego))
    log = RunLog(write_run(tmp_path, [first, second, frame(2, users=0, predicted=0)]))
    steps, gap = log.step_table(), math.hypot(12 - 2.3 - 2.45, 3.5 - 1.0 - 1.05)
    assert steps["acceleration_mps2"] == pytest.approx([math.nan, -2.0, 2.0], nan_ok=True)
    assert steps["lateral_acceleration_mps2"][1] == pytest.approx(0.99)
    assert steps["clearance_m"] == pytest.approx([gap, gap, math.nan], abs=1e-3, nan_ok=True)
    assert (steps["nearest_id"], steps["ego.speed"]) == ([100, 100, None], [10.0, 9.9, 10.0])
    assert steps["limited_by.name"] == [None, "van", None]
    users = log.road_user_table()
    assert (users["name"], users["x"]) == (["van", None] * 2, [12.0, 19.0, 12.5, 19.5])
    assert (users["time"][-1], users["kind"][0], users["length"][0]) == (STEP, "vehicle", 4.6)


def test_a_study_folder_is_told_from_a_run():
    with pytest.raises(InputError, match=r"it is a study.*such as .*crash.seed_0"):
        RunLog(ROOT / "tests" / "project" / "format_1" / "study")


def test_the_reduced_set_is_whole_and_the_thinned_cloud_keeps_each_intents_weight(run):
    (written,), (read,) = frame(7).report.predictions, RunLog(run)[7].report.predictions
    expected = written.xy[written.reduced_samples]
    np.testing.assert_allclose(read.xy[read.reduced_samples], expected, atol=0.0201)
    np.testing.assert_allclose(read.reduced_weights, written.reduced_weights, atol=1e-4)
    assert read.intents == pytest.approx(INTENTS)
    assert 16 <= len(read.xy) < len(written.xy)
    shares = np.bincount(written.sample_intents, written.weights)
    np.testing.assert_allclose(np.bincount(read.sample_intents, read.weights), shares, atol=1e-4)


def test_only_lanes_near_the_route_are_kept_and_their_links_follow(run):
    lanes = RunLog(run).backdrop.lanes
    assert [lane.xy[0, 1] for lane in lanes] == pytest.approx([-3.5, 0.0, 3.5, 7.0])
    assert [lane.left for lane in lanes] == [1, 2, None, None]
    assert (lanes[3].oncoming, lanes[3].successors) == (2, ())
    assert lanes[1].stop_lines == backdrop().lanes[2].stop_lines
    assert np.isinf(lanes[0].speed_limit).all()


@pytest.mark.parametrize("shape", [(0, 2), (1, 2), (2, 2), (3, 26, 2)])
@pytest.mark.parametrize("magnitude", [1.0, 127.0, 1e4, 5e9])
def test_paths_come_back_within_half_a_unit(shape, magnitude):
    values = np.random.default_rng(0).uniform(-magnitude, magnitude, shape)
    back = records.unpack_paths(records.pack_paths(values, 1.0), 1.0)
    np.testing.assert_array_equal(back, np.rint(values))


def test_numbers_that_are_not_finite_leave_the_json_strict(tmp_path):
    good = frame(0)
    ego = replace(good.observation.ego, speed=math.nan)
    report = replace(good.report, tracking_error=math.inf, plan_xy=good.report.plan_xy * math.nan)
    with RunWriter(tmp_path, backdrop(), {"map": Path("a.xodr"), "at": (1, 2)}, {}) as writer:
        writer.write(replace(good, observation=replace(good.observation, ego=ego), report=report))
        writer.write(replace(frame(1), report=None))
        writer.finish({"rms": np.float32("nan"), "count": np.int64(3)})
    first, second = map(strict_json, (tmp_path / "steps.jsonl").read_text().splitlines())
    assert (first["ego"]["speed"], first["tracking_error_m"], second["risk"]) == (None, None, None)
    summary = strict_json((tmp_path / "summary.json").read_text())
    assert summary == {"format": FORMAT, "rms": None, "count": 3}
    scenario = yaml.safe_load((tmp_path / "scenario.yaml").read_text())
    assert scenario == {"map": "a.xodr", "at": [1, 2]}
    log = RunLog(tmp_path)
    assert math.isnan(log[0].observation.ego.speed)
    assert log[-1].report is None


def test_a_crowded_run_stays_within_its_size_and_its_predictions_stay_recent(tmp_path):
    frames = [frame(i, users=20, predicted=16) for i in range(60)]
    log = RunLog(write_run(tmp_path, frames))
    size = sum((tmp_path / name).stat().st_size for name in ("scenes.bin", "steps.jsonl"))
    assert size * 60 / (len(frames) * STEP) < 3.1e6
    for read in log:
        lag = read.observation.others.xy[0, 0] - read.report.predictions[0].xy[0, 0, 0]
        assert -0.03 < lag <= 0.5 * read.observation.ego.speed


def test_writing_holds_no_memory(tmp_path):
    same = frame(0)
    with RunWriter(tmp_path, backdrop(), {}, {}) as writer:
        tracemalloc.start()
        held = []
        for _ in range(2):
            for _ in range(200):
                writer.write(same)
            held.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    assert held[1] - held[0] < 50_000


def test_a_run_is_never_overwritten(run):
    before = {path: path.read_bytes() for path in run.iterdir()}
    with pytest.raises(InputError, match="already holds a run"):
        RunWriter(run, backdrop(), {}, {})
    assert {path: path.read_bytes() for path in run.iterdir()} == before


def test_a_killed_run_opens(tmp_path):
    command = [sys.executable, "-c", WRITE_FOR_EVER, str(tmp_path)]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.kill()
    log = RunLog(tmp_path)
    assert log.summary is None
    assert len(log) >= 30
    assert log[-1].time == pytest.approx((len(log) - 1) * STEP)


def test_a_full_disk_is_named_and_leaves_whole_cycles(tmp_path):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))"
    command = [sys.executable, "-B", "-c", limit + WRITE_FOR_EVER, str(tmp_path)]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert "InputError: cannot write the run folder" in result.stderr.splitlines()[-1]
    lines = (tmp_path / "steps.jsonl").read_text().splitlines()
    assert len([*map(strict_json, lines)]) == len([*RunLog(tmp_path)]) > 5


@pytest.mark.parametrize("name", ["steps.jsonl", "scenes.bin"])
def test_a_torn_last_cycle_is_left_out(tmp_path, name):
    write_run(tmp_path, map(frame, range(5)), finish=False)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-9])
    assert len([*RunLog(tmp_path)]) == 4


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("run.json", b'{"format": 99}', "has format 99"),
        ("run.json", b'{"format": 1}', "run.json is damaged: 'title' is missing"),
        ("steps.jsonl", b'{"time": 0}\n<<<<\n', "steps.jsonl is damaged: line 2 is not JSON"),
        ("summary.json", b"[]", "summary.json is damaged"),
        ("road.bin", b"", "road.bin is damaged"),
        ("scenes.bin", b"", "scenes.bin is damaged: it holds 0 of 10 cycles"),
    ],
)
def test_damage_names_its_file(run, name, content, message):
    (run / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        RunLog(run)


def test_random_damage_is_an_input_error_or_harmless(run):
    rng = np.random.default_rng(0)
    refusals = 0
    for path in sorted(run.glob("*.[bj]*")) * 25:
        whole = path.read_bytes()
        damaged = bytearray(whole)
        damaged[rng.integers(len(whole))] = rng.integers(256)
        path.write_bytes(damaged)
        try:
            list(log := RunLog(run)), log.step_table(), log.road_user_table()
        except InputError:
            refusals += 1
        path.write_bytes(whole)
    assert refusals > 100


def test_logs_are_read_without_the_heavy_libraries():
    check = "import sys, mmdopt_carla.view.export; print({'carla', 'jax'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "set()"


def test_a_stored_run_of_format_1_still_opens():
    """The first four cycles of a cut-in. Never write this folder again."""
    log = RunLog(Path(__file__).with_name("run_format_1"))
    last = log[-1]
    assert (len(log), len(log.backdrop.lanes), log.backdrop.simulator) == (4, 3, "embedded")
    assert (last.time, last.observation.ego.speed) == (0.15, 18.8169)
    assert last.observation.others.xy[2] == pytest.approx([71.51, -1.17])
    assert last.report.plan_xy[-1] == pytest.approx([173.7, 19.21])
    user = last.report.predictions[1]
    assert user.intents == pytest.approx({"keep lane": 0.9656, "change left": 0.0344})
    assert user.xy[user.reduced_samples[0], -1] == pytest.approx([189.92, 22.48])
    assert (log.names, last.report.limited_by, last.report.ways_out) == ({}, None, ())
    steps = log.step_table()
    speeds = steps["ego.speed"]
    assert steps["acceleration_mps2"][1:] == pytest.approx(np.diff(speeds) / 0.05, abs=1e-3)
    ego, others = last.observation.ego, last.observation.others
    own = shapely.Polygon(
        box_corners(np.array([ego.x, ego.y]), ego.yaw, log.backdrop.ego_half_size)
    )
    boxes = map(shapely.Polygon, map(box_corners, others.xy, others.yaw, others.half_size))
    assert steps["clearance_m"][-1] == pytest.approx(min(map(own.distance, boxes)), abs=1e-3)
