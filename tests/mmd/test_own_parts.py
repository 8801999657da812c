"""The other kernels, and a user's kernel, selector and optimiser in open and closed loop."""

import sys
from pathlib import Path

import jax
import numpy as np
import pytest

from mmdopt_carla import InputError, Planner, PlannerConfig, load_config
from mmdopt_carla.agent.method import Method
from mmdopt_carla.risk import embedding_error, mmd, select_reduced_set
from mmdopt_carla.study.open_loop.scenes import Scene, collision_rate
from tests.agent.drive import drive, steady
from tests.roads import motorway

EXAMPLES = {
    "kernel": "own_kernel:rational_quadratic",
    "reduced_set": "own_selector:farthest_points",
    "search": "own_optimiser:mppi",
}
KERNELS = {
    "laplace": lambda apart, sigma: np.exp(-np.abs(apart).sum(-1) / sigma),
    "gaussian": lambda apart, sigma: np.exp(-(apart**2).sum(-1) / (2 * sigma**2)),
    EXAMPLES["kernel"]: lambda apart, sigma: 1 / (1 + (apart**2).sum(-1) / sigma**2),
}
MINE = """
import jax.numpy as jnp

def distance(x, y, bandwidth):
    return jnp.abs(x - y).sum()

def by_feature(x, y, bandwidth):
    return jnp.exp(-jnp.abs(x - y))

def only_indices(points, weights, size, key):
    return jnp.arange(size)

def swapped(points, weights, size, key):
    return weights[:size], jnp.arange(size)

def too_few(points, weights, size, key):
    return jnp.arange(2), weights[:2]

def most_typical(points, weights, size, key, gram):
    chosen = jnp.argsort(-gram @ weights)[:size]
    return chosen, weights[chosen]

def by_column(cost, mean, spread, key):
    return cost(mean[:, None])

def best_cost(cost, mean, spread, key):
    return cost(mean[None]).min()

def stays(cost, mean, spread, key):
    return mean
"""
POINTS = np.random.default_rng(0).normal(size=(1, 40, 3)).astype(np.float32)
WEIGHTS = np.full((1, 40), 1 / 40, np.float32)


@pytest.fixture(autouse=True)
def modules(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    yield
    sys.modules.pop("mine", None)


def select(points=POINTS, weights=WEIGHTS, **settings):
    chosen = jax.jit(select_reduced_set, static_argnames="config")
    return chosen(points, weights, jax.random.key(0), PlannerConfig(**settings))


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_risk_and_the_reduced_set_use_the_kernel(kernel):
    def squared_mmd(points, signed_weights, sigma):
        return signed_weights @ KERNELS[kernel](points[:, None] - points, sigma) @ signed_weights

    residuals, weights = np.array([[0.0, 0.0], [0.0, 0.4], [0.0, 1.5]]), np.array([0.5, 0.3, 0.2])
    expected = squared_mmd(np.append(residuals[:, 1], 0.0)[:, None], np.append(weights, -1.0), 0.7)
    assert mmd(residuals, weights, 0.7, kernel).tolist() == [0.0, pytest.approx(expected, rel=1e-4)]

    errors = []
    for selector in ("greedy", "plain"):
        reduced = select(kernel=kernel, reduced_set=selector)
        signed = WEIGHTS[0] - np.bincount(reduced.indices[0], reduced.weights[0], minlength=40)
        errors.append(squared_mmd(POINTS[0], signed, float(reduced.bandwidth[0])))
        found = embedding_error(POINTS, WEIGHTS, reduced, kernel)[0]
        assert found == pytest.approx(errors[-1], rel=1e-2)
    assert errors[0] < 0.7 * errors[1]


def test_the_example_selector_finds_each_cluster_and_leaves_padding_alone():
    points = np.zeros((2, 10, 1), np.float32)
    points[0, :, 0] = [0, 0.1, 0.2, 0.1, 0, 0.1, 5, 5.1, 9, 99]
    weights = np.zeros((2, 10), np.float32)
    weights[0, :9] = 1 / 9
    reduced = select(points, weights, reduced_set=EXAMPLES["reduced_set"], reduced_set_size=3)
    assert points[0, reduced.indices[0], 0].round().tolist() == [0, 9, 5]
    np.testing.assert_allclose(reduced.weights, [[6 / 9, 1 / 9, 2 / 9], [0, 0, 0]], rtol=1e-5)


def test_a_selector_that_names_it_gets_the_kernel_matrix():
    reduced = select(reduced_set="mine:most_typical", kernel="gaussian", reduced_set_size=2)
    gram = KERNELS["gaussian"](POINTS[0, :, None] - POINTS[0], float(reduced.bandwidth[0]))
    assert reduced.indices[0].tolist() == np.argsort(-gram.sum(1))[:2].tolist()
    assert reduced.weights[0].tolist() == [0.5, 0.5]


def test_the_examples_plan_in_open_loop_and_only_their_plans_count():
    scene = Scene("cut_in_high", 1)
    futures = scene.validation_samples(1000)
    found, idle = (
        Planner(PlannerConfig(**EXAMPLES | {"search": search})).plan(scene.problem())
        for search in (EXAMPLES["search"], "mine:stays")
    )
    assert found.clear and collision_rate(found.driven, futures) < 0.03 and found.s[-1] > 40
    assert not idle.clear and collision_rate(idle.driven, futures) > 0.3


def test_the_examples_drive_past_a_stalled_car():
    settings = [f"planner.{key}={name}" for key, name in EXAMPLES.items()]
    run = drive(
        motorway(), (400, 0), [steady(80, 0)], settings=settings, until=lambda ego: ego.x > 95
    )
    assert run.states[-1].x > 95 and run.clearance > 0.4
    assert not any(report.fault for report in run.reports)


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("kernel=gausian", "did you mean 'gaussian'"),
        ("kernel=mine:distance", "a similarity, not a distance"),
        ("kernel=mine:by_feature", r"one number; for two samples of 7 features it gave .*\(7,\)"),
        ("kernel=mine:stays", r"cannot be called with \(x, y, bandwidth\)"),
        ("reduced_set=mine.select", "write your own as module:function"),
        ("reduced_set=mine:only_indices", "two arrays: the indices and the weights"),
        ("reduced_set=mine:swapped", "whole indices of samples first"),
        ("reduced_set=mine:too_few", r"for size 5 it gave the shape \(2,\)"),
        ("search=mine:by_column", r"a row for each plan, here \(plans, 7\), and not .*\(7, 1\)"),
        ("search=mine:best_cost", "one behaviour, shaped like `mean`"),
        ("search=mine:Mppi", "mine has no Mppi"),
    ],
)
def test_a_wrong_part_is_refused_in_one_line(override, cause):
    for build in (Method.of, lambda config: Planner(config.planner)):
        with pytest.raises(InputError, match=cause) as refusal:
            build(load_config(overrides=f"planner.{override}"))
        assert "\n" not in str(refusal.value)


def test_open_loop_refuses_a_selector_that_needs_trial_plans():
    with pytest.raises(InputError, match="only a drive has"):
        Planner(PlannerConfig(reduced_set="worst")).plan(Scene("gaussian", 0).problem())
