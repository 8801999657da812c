"""What saves time in a search leaves its answer as it is."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mmdopt_carla.mmd import risks
from mmdopt_carla.mmd.optimiser import Search, Start, Tuning, WorkingSet, optimise
from mmdopt_carla.mmd.task import Encounter, Futures, Rollouts, meet_all, meet_some


@dataclass(frozen=True)
class NearestToOrigin:
    """Find the point nearest to the origin that is outside some sampled unit discs."""

    def roll_out(self, points):
        return Rollouts(points[:, None], (points**2).sum(0), 0.0 * points[0], points)

    def meet(self, ego, centres):
        intrusion = 1.0 - ((ego[:, 0] - centres) ** 2).sum(0)
        return Encounter(intrusion, jnp.ones_like(intrusion), 0.1 * jnp.exp(intrusion))

    def check(self, plans, futures):
        return meet_all(self, plans, futures)


def discs(seed, around=0.0):
    centres = np.random.default_rng(seed).normal(around, 0.4, (2, 2, 10))
    return Futures(jnp.asarray(centres), jnp.full((2, 10), 0.1))


def solver(**sizes):
    start = Start(jnp.full(2, 3.0), jnp.full(2, 2.0), jnp.array([[4.0, 0.0], [4.0, 0.0]]))
    reduced = WorkingSet(jnp.arange(2), jnp.tile(jnp.arange(5), (2, 1)), jnp.full((2, 5), 0.2))
    settings = {
        "risk": risks.mmd,
        "search": Search(70, 4, 70, local_candidates=20, **sizes),
        "tuning": Tuning(0.0, 1.0, 200.0, 500.0, risk_price=1.0),
        "allowance": jnp.float32(0.05),
    }
    key = jax.random.key(0)
    return jax.jit(lambda it: optimise(NearestToOrigin(), it, reduced, start, key, **settings))


def test_branch_and_bound_finds_the_plan_that_scoring_all_candidates_does():
    everyone, promising = solver(), solver(scored_at_once=16, tolerance=0.2)
    for seed in range(5):
        expected, found = everyone(discs(seed)), promising(discs(seed))
        assert found.clear and not found.is_settled
        np.testing.assert_allclose(found.behaviour, expected.behaviour, atol=1e-5)
    unhindered = promising(discs(0, around=9.0))
    assert unhindered.is_settled
    assert unhindered.behaviour.tolist() == [0.0, 0.0]


@pytest.mark.parametrize("share", [0.0, 0.4, 1.0])
def test_meeting_some_samples_gives_what_meeting_all_does_for_those(share):
    rng, futures = np.random.default_rng(2), discs(1)
    plans, wanted = jnp.asarray(rng.normal(size=(2, 1, 3))), rng.random((2, 10)) < share
    some = meet_some(NearestToOrigin(), plans, futures, jnp.asarray(wanted), at_once=3)
    everyone = meet_all(NearestToOrigin(), plans, futures)
    for found, expected in zip(some, everyone, strict=True):
        np.testing.assert_allclose(found[:, wanted], expected[:, wanted], atol=1e-5)
    assert (some.intrusion[:, ~wanted] < 0.0).all()


@pytest.mark.parametrize(("weight", "price", "stays"), [(0.06, 1, 1), (0.06, 90, 0), (0.08, 1, 0)])
def test_a_plan_just_over_the_allowance_is_kept_if_that_is_worth_its_price(weight, price, stays):
    """The origin is in a disc of that weight. The other plan is clear, and costs 8."""
    futures = Futures(jnp.array([[[0.0, 9.0]]] * 2), jnp.array([[weight, 1 - weight]]))
    start = Start(jnp.full(2, 2.0), jnp.full(2, 0.01), jnp.array([[0.0, 2.0], [0.0, 2.0]]))
    best = optimise(
        NearestToOrigin(),
        futures,
        WorkingSet(jnp.arange(1), jnp.ones((1, 1), int), jnp.ones((1, 1))),
        start,
        jax.random.key(0),
        risk=risks.mmd,
        search=Search(10, 1, 10),
        tuning=Tuning(0.0, 1.0, 200.0, 500.0, reserve=0.4, reserve_price=price),
        allowance=jnp.float32(0.05),
    )
    assert best.clear
    assert best.behaviour.tolist() == pytest.approx([0.0, 0.0] if stays else [2.0, 2.0], abs=0.1)


@dataclass(frozen=True)
class StopOrRollOn(NearestToOrigin):
    """Everything but the origin is an emergency manoeuvre, which costs 10."""

    def roll_out(self, points):
        is_harsh = 1.0 * (jnp.abs(points).sum(0) > 0.0)
        return Rollouts(points[:, None], 10.0 * is_harsh, 0.0 * is_harsh, points, is_harsh)

    def meet(self, ego, centres):
        return super().meet(ego, centres)._replace(cost=0.0 * ego[0, 0] * centres[0])


@pytest.mark.parametrize(("risk", "is_harsh"), [(0.005, False), (0.015, False), (0.03, True)])
def test_expected_harm_chooses_between_an_emergency_and_a_plan_over_the_budget(risk, is_harsh):
    # A hit has a depth of one and a price of 500, so the two cost the same at a risk of 2 %.
    futures = Futures(jnp.array([[[0.0, 50.0]], [[0.0, 50.0]]]), jnp.array([[risk, 1.0 - risk]]))
    start = Start(jnp.full(2, 3.0), jnp.full(2, 2.0), jnp.array([[4.0, 0.0], [4.0, 0.0]]))
    found = optimise(
        StopOrRollOn(),
        futures,
        WorkingSet(jnp.arange(1), jnp.arange(2)[None], futures.weights),
        start,
        jax.random.key(0),
        risk=risks.mmd,
        search=Search(16, 2, 16),
        tuning=Tuning(0.0, 1.0, 200.0, 500.0),
        allowance=jnp.float32(0.01),
    )
    assert bool(found.behaviour.any()) == is_harsh
    assert bool(found.clear) == (is_harsh or risk < 0.01)
