import itertools

import jax
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from mmdopt_carla.compiled import runtime
from mmdopt_carla.mmd.config import PlannerConfig
from mmdopt_carla.mmd.reduced_set import select

runtime.prepare()
SAMPLES, SIZE, BANDWIDTH = 16, 3, 4.0


def chosen(points, weights, method, size=SIZE):
    config = PlannerConfig(reduced_set=method, reduced_set_size=size)
    run = jax.jit(lambda p, w: select(p, w, jax.random.key(0), config, BANDWIDTH))
    return jax.device_get(run(points.astype(np.float32), weights.astype(np.float32)))


def squared_mmd(points, weights, indices, shares=None):
    gram, indices = np.exp(-cdist(points, points, "cityblock") / BANDWIDTH), list(indices)
    if shares is None:  # the weight QP, by its KKT system
        kkt = np.pad(gram[np.ix_(indices, indices)], (0, 1), constant_values=1.0)
        kkt[-1, -1] = 0.0
        shares = np.linalg.solve(kkt, np.append(gram[indices] @ weights, 1.0))[:-1]
    difference = weights - np.bincount(indices, shares, len(points))
    return difference @ gram @ difference


@pytest.mark.parametrize("method", ["greedy", "cem", "random", "plain"])
def test_each_selector_on_spread_identical_sparse_and_padded_rows(method):
    points = np.random.default_rng(0).normal(size=(4, SAMPLES, 2))
    weights = np.full((4, SAMPLES), 1 / SAMPLES)
    points[1], weights[2:], weights[2, 5:7] = 7.0, 0.0, (2 / 3, 1 / 3)
    result = chosen(points, weights, method)

    np.testing.assert_allclose(result.weights.sum(1), [1, 1, 1, 0], atol=1e-4)
    kept = np.bincount(result.indices[2], result.weights[2], SAMPLES)
    np.testing.assert_allclose(kept, weights[2], atol=0.01)
    spread = (points[0], weights[0])
    error = squared_mmd(*spread, result.indices[0], result.weights[0])
    if method != "plain":
        assert error == pytest.approx(squared_mmd(*spread, result.indices[0]), rel=1e-2)
    if method in ("greedy", "cem"):
        every = [squared_mmd(*spread, s) for s in itertools.combinations(range(SAMPLES), SIZE)]
        assert error <= np.quantile(every, 0.02)


def test_many_samples_are_thinned_by_weight():
    points = np.repeat([0.0, 50.0], 500).reshape(1, 1000, 1)
    result = chosen(points, np.repeat([0.9, 0.1], 500)[None] / 500, "greedy")
    assert result.weights[result.indices < 500].sum() == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize("size", [5, 10, 25])
def test_samples_that_all_but_coincide_are_reduced_as_well_as_their_clusters_allow(size):
    rng = np.random.default_rng(size)
    centres, members = rng.normal(size=(40, 4, 3)), rng.choice(4, 64, p=[0.85, 0.05, 0.05, 0.05])
    points = centres[:, members] + 10.0 ** rng.uniform(-6, -2, (40, 1, 1)) * rng.random((40, 64, 3))
    weights = rng.dirichlet(np.ones(64), 40)
    result = chosen(points, weights, "greedy", size)
    errors = list(map(squared_mmd, points, weights, result.indices, result.weights))
    assert np.max(errors) < 2e-3


def test_a_few_samples_of_very_unequal_weight_that_all_but_coincide_are_reduced_soundly():
    """As for a hidden road user: nearly all the weight is on futures that hardly differ."""
    rng, shape = np.random.default_rng(0), (4000, 9)
    points = rng.random((*shape, 5)) * (rng.random((*shape, 5)) < 0.4)
    points *= BANDWIDTH * 10.0 ** rng.uniform(-4, 0, (*shape, 1))
    weights = rng.dirichlet(np.full(shape[1], 0.2), shape[0])
    result = chosen(points, weights, "greedy", 5)
    assert result.weights.sum(1) == pytest.approx(1.0, abs=1e-5)
    errors = list(map(squared_mmd, points, weights, result.indices, result.weights))
    assert np.mean(errors) < 2e-4 and np.max(errors) < 0.2  # a set that misses it all has about 1
