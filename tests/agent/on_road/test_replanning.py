"""A plan is kept only while nothing changes."""

from types import SimpleNamespace

import numpy as np
import pytest

from mmdopt_carla.agent.on_road import solver
from mmdopt_carla.prediction.constant_velocity import ConstantVelocityPredictor
from mmdopt_carla.world import Light
from mmdopt_carla.world.lanes import Rule
from tests.agent.drive import STEP, Actor, drive, steady
from tests.roads import WIDTH, crossroads, motorway

ALONGSIDE = steady(30, WIDTH, vx=10)


@pytest.fixture
def planned(monkeypatch):
    """Drives, and gives the cycles in which the optimiser ran."""

    def run(actors, graph=None, goal=(400, 0), **options):
        seen, solve = SimpleNamespace(cycle=0, planned=set()), solver.solve
        monkeypatch.setattr(solver, "solve", lambda *a: seen.planned.add(seen.cycle) or solve(*a))

        def count(_):
            seen.cycle += 1

        drive(graph or motorway(), goal, actors, seconds=2.0, after_step=count, **options)
        return seen.planned

    return run


def test_in_steady_traffic_it_plans_once_in_each_interval(planned):
    assert planned([ALONGSIDE]) == set(range(0, 20, 2))


@pytest.mark.parametrize(
    "options",
    [{"settings": ["driving.replan_interval=0"]}, {"predictor": ConstantVelocityPredictor()}],
)
def test_it_plans_in_every_cycle_if_told_to_or_with_a_predictor_of_the_users(planned, options):
    assert planned([ALONGSIDE], **options) == set(range(20))


@pytest.mark.parametrize("cycle", [10, 11])
@pytest.mark.parametrize("push", [(-2.0, 0.0), (0.0, -2.0)])
def test_a_manoeuvre_is_answered_in_the_first_cycle_that_shows_it(planned, cycle, push):
    def place(time):
        since = max(time - (cycle - 1) * STEP, 0.0)
        return np.array(ALONGSIDE.place(time)) + 0.5 * np.array(push) * since**2

    assert cycle in planned([Actor(place)])


@pytest.mark.parametrize("cycle", [10, 11])
def test_so_is_a_light_that_changes(planned, cycle):
    graph = crossroads(rules=(Rule.LIGHT,) * 4)
    signals = [line.signal for lane in graph.lanes for line in lane.stop_lines]

    def lights(time):
        return dict.fromkeys(signals, Light.GREEN if time < (cycle - 0.5) * STEP else Light.YELLOW)

    lane = -WIDTH / 2
    assert cycle in planned([], graph, (80, lane), start=(-80.0, lane, 0.0), lights=lights)


def test_the_report_of_a_kept_plan_counts_its_times_from_now():
    run = drive(motorway(), (400, 0), [ALONGSIDE], seconds=1.0)
    for cycle, (ego, report) in enumerate(zip(run.states, run.reports, strict=True)):
        (other,) = report.predictions
        expected = ALONGSIDE.place(cycle * STEP + report.times[0])
        assert other.weights @ other.xy[:, 0] == pytest.approx(expected, abs=0.1)
        assert report.plan_xy[:, 0] == pytest.approx(ego.x + 10.0 * report.times, abs=0.3)
