"""The check on held-out samples, and the risk that is stated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from mmdopt_carla.agent.on_road import planner, solver
from mmdopt_carla.agent.problem import Traits, Yielding
from mmdopt_carla.agent.report.assessment import assess
from mmdopt_carla.agent.safety.check import Group
from mmdopt_carla.compiled.packing import pack
from mmdopt_carla.prediction.samples import STEPS, Samples
from mmdopt_carla.world import Kind
from tests.agent.drive import drive, steady
from tests.roads import motorway

WALKER = steady(70, -3.0, kind=Kind.PEDESTRIAN, yaw=np.pi / 2)


def past_a_walker(**options):
    return drive(motorway(1), (400, 0), [WALKER], speed=13, target=13, seconds=5, **options)


def test_a_plan_is_never_checked_on_the_pool_that_shaped_it(monkeypatch):
    checks, real = [], planner.held_out_risk

    def noting(check, group, *rest):
        keys = []
        pool = lambda row, key: keys.append(key) or group.sampler.pool(row, key)  # noqa: E731
        spy = type("Spy", (), {"pool": staticmethod(pool), "draw": group.sampler.draw})
        found = real(check, replace(group, sampler=spy), *rest)
        checks.extend((group.subsets[0].key if group.subsets[0] else 0, key) for key in keys)
        return found

    monkeypatch.setattr(planner, "held_out_risk", noting)
    past_a_walker()
    assert len({shaped for shaped, _ in checks}) > 2
    assert all(shaped != checked for shaped, checked in checks)


def test_the_optimiser_is_given_as_many_samples_whatever_n_is(monkeypatch):
    shapes, solve = set(), solver.solve
    monkeypatch.setattr(
        solver, "solve", lambda *it: shapes.add(it[2].samples.weights.shape) or solve(*it)
    )
    for count in (128, 512):
        past_a_walker(settings=[f"prediction.samples={count}"])
    assert shapes == {(10, 64)}


def test_a_failed_check_changes_the_plan(monkeypatch):
    """Few samples at first miss how early the walker may step out."""

    def worst(run):
        pools = ((it.check, it.check.groups[0]) for it in run.plans)
        risks = [
            np.mean(
                [
                    check.against_one(group, 0, group.sampler.pool(0, key)).hits.sum()
                    for key in range(900, 904)
                ]
            )
            for check, group in pools
        ]
        return np.sum(np.array(risks) > 0.01)

    checked = sum(worst(past_a_walker(seed=seed)) for seed in range(3))
    monkeypatch.setattr(planner, "held_out_risk", lambda *_: (0.0, {}))
    assert checked < 0.7 * sum(worst(past_a_walker(seed=seed)) for seed in range(3))


class Scattered:
    """Someone who stands at a normally distributed distance beside a place on the road."""

    intent_names = ("stand",)

    def __init__(self, x, mean):
        self.x, self.mean = x, mean

    def _samples(self, slots, count, key):
        # Importance sampling in two strata: the nearest tenth gets half of the samples.
        is_near = np.arange(count) < count // 2
        uniform = np.random.default_rng(key).random(count)
        y = self.mean + stats.norm.ppf(np.where(is_near, 0.1 * uniform, 0.1 + 0.9 * uniform))
        poses = np.zeros((6, STEPS, slots, count), np.float32)
        poses[0], poses[1], poses[3] = self.x, y, 1.0
        weights = np.tile(np.where(is_near, 0.1, 0.9) * 2 / count, (slots, 1)).astype(np.float32)
        return Samples(tuple(poses), weights, np.zeros((slots, count), np.int32))

    def pool(self, row, key, is_even=True):
        return self._samples(1, 512, key)

    def draw(self, rows, subsets=()):
        return self._samples(10, 64, 0)


@pytest.mark.parametrize("truth", [0.003, 0.02, 0.2])
def test_the_bound_covers_a_known_risk_and_the_estimate_is_unbiased(truth):
    plan = drive(motorway(1), (400, 0), seconds=0.1, speed=2, target=2).plans[0]
    x, speed = plan.check.track[[0, 5], 12]
    size, one, zero = np.full(10, 0.25), np.ones(10), np.zeros(10)
    traits = pack(Traits(size, size, zero, zero, Yielding(one, *[zero] * 6), zero))
    # The two overlap within the sum of their half widths, and the ego's margin.
    reach = plan.check.ego.unpack().half_width + 0.02 + 0.03 * speed + 0.25
    sampler = Scattered(x, reach - stats.norm.ppf(truth))
    check = plan.check._replace(groups=[Group(sampler, np.array([0]), np.array([1]), traits)])
    found = []
    for time in range(100):
        motion = replace(plan.motion, times=plan.motion.times + time)
        found.append(assess(replace(plan, check=check, motion=motion, reduced=None))[:2])
    risk, bound = np.transpose(found)
    assert risk.mean() == pytest.approx(truth, rel=0.1)
    assert (bound >= truth).mean() >= 0.95
    assert bound.mean() < 1.7 * truth + 0.02


def test_a_plan_that_carries_on_is_checked_once_a_step(monkeypatch):
    times, real = [], planner.held_out_risk

    def noting(*given):
        risk, selections = real(*given)
        times.extend((given[4], it.checked_at) for it in selections.values())
        return risk, selections

    monkeypatch.setattr(planner, "held_out_risk", noting)
    past_a_walker()
    ages = -np.diff(times)[:, 0]
    assert 0.3 < (ages > 0.0).mean() < 0.9
    assert np.percentile(ages, 90) < 0.25
