import csv
from dataclasses import asdict, replace

import numpy as np
import pytest

from mmdopt_carla.cli.main import main
from mmdopt_carla.config import load_config
from mmdopt_carla.episode.compilations import compilations_so_far
from mmdopt_carla.errors import InputError
from mmdopt_carla.open_loop.padding import Padding
from mmdopt_carla.open_loop.planner import Planner, PlannerConfig
from mmdopt_carla.study.open_loop import methods
from mmdopt_carla.study.open_loop.scenes import TIMES, Scene, collision_rate

STEP = TIMES[1]
SCENE = Scene("cut_in_low", 1)
PROBLEM = SCENE.problem()


def parked(s, d=-1.75, **changes):
    return replace(PROBLEM, samples=np.broadcast_to([s, d], (1, 100, 100, 2)), **changes)


def assert_sound(problem, plan):
    assert problem.d_min - 0.02 <= plan.d.min() <= plan.d.max() <= problem.d_max + 0.02
    assert np.diff(plan.s).min() >= 0.0
    assert np.hypot(np.diff(plan.s), np.diff(plan.d)).max() / STEP <= problem.v_max + 0.02
    assert np.hypot(np.diff(plan.s, 2), np.diff(plan.d, 2)).max() / STEP**2 <= problem.a_max + 0.02
    for path, state in ((plan.s, problem.s_init), (plan.d, problem.d_init)):
        fit = np.polyfit(TIMES[:6], path[:6], 5)
        np.testing.assert_allclose(fit[:2:-1] * [1, 1, 2], state, atol=0.05)


def test_a_larger_budget_buys_progress_and_both_are_kept():
    scenes, outcomes = [Scene("cut_in_low", index) for index in range(12)], []
    for budget in (0.01, 0.1):
        planner, rows = Planner(PlannerConfig(risk_budget=budget)), []
        for scene in scenes:
            plan = planner.plan(scene.problem())
            assert_sound(scene.problem(), plan)
            rows.append((collision_rate(plan.driven, scene.validation_samples(1000)), plan.s[-1]))
        outcomes.append(np.mean(rows, axis=0))
        assert outcomes[-1][0] <= budget
    assert outcomes[1][1] > outcomes[0][1] + 10.0


@pytest.mark.parametrize(("speed", "distance", "a_max"), [(0, 30, 2), (10, 40, 4), (25, 80, 8)])
def test_it_stops_behind_a_car_that_blocks_its_lane(speed, distance, a_max):
    problem = parked(5000.0 + distance, s_init=[5000.0, speed, 0.0], a_max=a_max)
    plan = Planner().plan(problem)
    assert_sound(problem, plan)
    assert (plan.clear, plan.collision_probability) == (True, 0.0)
    assert distance - 10.0 < plan.s[-1] - 5000.0 <= distance - 4.0


def test_it_passes_a_parked_car_when_the_other_lane_is_open():
    problem = parked(50.0, d_max=2.25)
    plan = Planner().plan(problem)
    assert_sound(problem, plan)
    assert plan.s[-1] > 110.0
    assert collision_rate(plan.driven, problem.samples) == 0.0


def test_other_counts_of_obstacles_compile_nothing_and_give_the_same_plan():
    alone, planner = Planner().plan(parked(50.0, d_max=2.25)), Planner(max_obstacles=3)
    three = np.concatenate([parked(s).samples for s in (50.0, 900.0, 950.0)])
    planner.plan(parked(50.0))
    compiled = compilations_so_far()
    for count in (3, 1, 2, 0):
        plan = planner.plan(replace(PROBLEM, samples=three[:count], d_max=2.25))
        assert len(plan.reduced_indices) == count
        assert count == 0 or plan.driven == pytest.approx(alone.driven, abs=0.01)
    assert compilations_so_far() == compiled


def test_room_for_obstacles_grows_in_few_steps():
    padding = Padding(None)
    shapes = [(count, 5, 7, 2) for count in (1, 2, 5, 1, 8, 9, 3)]
    slots = [len(padding.pad(np.ones(shape), np.ones(shape[:2]))[0]) for shape in shapes]
    assert slots == [1, 8, 8, 1, 8, 16, 8]


def test_velocities_and_accelerations_are_those_of_the_path():
    plan = Planner().plan(parked(50.0, d_max=2.25))
    path = np.column_stack([plan.s, plan.d])
    np.testing.assert_allclose(plan.velocity[1:-1], (path[2:] - path[:-2]) / (2 * STEP), atol=0.05)
    np.testing.assert_allclose(plan.acceleration[1:-1], np.diff(path, 2, 0) / STEP**2, atol=0.1)


def test_a_collision_that_cannot_be_avoided_is_flagged():
    plan = Planner().plan(parked(8.0, s_init=[0.0, 25.0, 0.0], a_max=4.0))
    assert not plan.clear
    assert plan.collision_probability == pytest.approx(1.0)


def test_with_no_obstacles_and_few_uneven_steps_it_keeps_to_its_speed_limit():
    times = 100.0 + np.array([0.0, 0.1, 1.0, 2.5, 5.0, 6.0])
    plan = Planner().plan(replace(PROBLEM, times=times, samples=[], v_max=6.0))
    assert 5.0 < plan.s[-1] - plan.s[-2] <= 6.02
    assert (plan.collision_probability, plan.collision_bound) == (0.0, 0.0)


def test_a_sample_counts_by_its_weight():
    samples = np.array(parked(500.0).samples)
    samples[0, 0, :, 0] = 40.0
    progress = [
        Planner().plan(replace(PROBLEM, samples=samples, weights=[[first] + [1.0] * 99])).s[-1]
        for first in (0.01, 30.0)
    ]
    assert progress[0] > 100.0
    assert progress[1] < 36.0


def test_a_warm_start_keeps_its_plan_and_a_sampler_measures_it():
    planner = Planner(PlannerConfig(risk_budget=0.1))
    first = planner.plan(PROBLEM)
    plan = planner.plan(PROBLEM, warm_start=first, sampler=SCENE.validation_samples)
    assert plan.s[-1] > first.s[-1] - 2.0
    realised = collision_rate(plan.driven, SCENE.validation_samples(2000))
    assert plan.collision_probability == pytest.approx(realised, abs=0.002)
    assert realised < plan.collision_bound < realised + 0.02


def test_the_published_method_clears_its_reduced_set():
    config = load_config("paper").planner
    assert config == methods.published(5, candidates=100, iterations=20)
    plan = Planner(config).plan(PROBLEM)
    assert collision_rate(plan.driven, PROBLEM.samples[:, plan.reduced_indices[0]]) == 0.0
    assert plan.s[-1] > 40.0


def test_the_scenario_approach_drives_up_to_its_constraint():
    pytest.importorskip("casadi")
    problem = replace(PROBLEM, samples=np.broadcast_to([40.0, -1.75], (1, 2, 100, 2)))
    plan = Planner(methods.published(5, search="scenario")).plan(problem)  # N′ > N
    assert plan.s[-1] == pytest.approx(40.0 - 4.25, abs=0.2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"samples": np.zeros((1, 5, 99, 2))}, "must have the shape"),
        ({"samples": np.zeros((1, 0, 100, 2))}, "no sample"),
        ({"samples": np.full((1, 5, 100, 2), np.nan)}, r"samples\[0, 0, 0, 0\] is nan"),
        ({"samples": np.zeros((501, 1, 100, 2))}, "501 obstacles; the limit"),
        ({"samples": np.broadcast_to(np.int8(0), (1, 10**7, 100, 2))}, "numbers; the limit"),
        ({"times": np.linspace(0, 5, 10_001)}, "10,001 steps; the limit"),
        ({"times": TIMES[::-1]}, "rise"),
        ({"v_max": "fast"}, "real numbers"),
        ({"d_min": 3.0}, "above d_max"),
        ({"semi_axes": [4.0, 0.0]}, "semi_axes"),
        ({"weights": np.zeros((1, 100))}, "positive"),
    ],
)
def test_a_bad_problem_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        replace(PROBLEM, **changes)


def test_a_whole_config_is_told_from_the_planners_section():
    with pytest.raises(InputError, match=r"load_config\(\).planner"):
        Planner(load_config())


def run(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main([str(argument) for argument in arguments])
    return stopped.value.code


def test_mmdopt_plan_writes_a_plan_and_refuses_bad_files(tmp_path, capsys):
    arrays = {name: value for name, value in asdict(PROBLEM).items() if value is not None}
    np.savez(tmp_path / "good.npz", **arrays)
    assert run("plan", tmp_path / "good.npz", "--out", tmp_path / "out") == 0
    with np.load(tmp_path / "out" / "good.npz") as plan:
        np.testing.assert_array_equal(plan["s"], Planner().plan(PROBLEM).s)
        assert 0.0 <= plan["collision_probability"] < plan["collision_bound"] < 0.1

    np.savez(tmp_path / "pickled.npz", **arrays | {"v_des": np.array({})})
    np.savez(tmp_path / "short.npz", times=TIMES)
    (tmp_path / "text.npz").write_text("hello")
    causes = {"pickled": "v_des", "short": "lacks samples", "text": "readable", "good": "an input"}
    for name, cause in causes.items():
        out = tmp_path if name == "good" else tmp_path / "out"
        assert run("plan", tmp_path / f"{name}.npz", "--out", out) == 2
        assert cause in capsys.readouterr().err


def test_mmdopt_benchmark_reports_every_trial(tmp_path, monkeypatch):
    monkeypatch.setattr(methods, "timing", lambda sizes: {"Default": PlannerConfig()})
    assert run("benchmark", "--out", tmp_path, "--scenes", 1, "--part", "timing") == 0
    with (tmp_path / "trials.csv").open(encoding="utf-8") as file:
        rates = [float(row["collision_pct"]) for row in csv.DictReader(file)]
    assert len(rates) == 6
    assert max(rates) < 8.0
    assert "| Default |" in (tmp_path / "report.md").read_text(encoding="utf-8")
