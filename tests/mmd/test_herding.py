"""Herding against exact MMD, on NumPy's arrays and under `jit`."""

import jax
import numpy as np
import pytest

from mmdopt_carla.mmd.herding import herd


def squared_mmd(points, weights, chosen, shares):
    difference = weights.copy()
    np.subtract.at(difference, chosen, shares)
    return difference @ np.exp(-0.5 * ((points[:, None] - points) ** 2).sum(-1)) @ difference


@pytest.mark.parametrize("select", [herd, jax.jit(herd, static_argnums=2)])
@pytest.mark.parametrize("seed", range(3))
def test_it_has_under_half_the_error_of_random_thinning_and_keeps_a_light_mode(select, seed):
    rng = np.random.default_rng(seed)
    points, weights = rng.normal(size=(600, 3)), rng.dirichlet(np.full(600, 3.0))
    points[:2] += 30.0
    chosen, shares = map(np.asarray, select(points, weights, 40))
    # The expectation for 40 independent draws, in closed form.
    by_chance = (1.0 - squared_mmd(points, weights, [], [])) / 40
    assert squared_mmd(points, weights, chosen, shares) < 0.5 * by_chance
    assert len(set(chosen)) == 40
    assert shares.sum() == pytest.approx(1.0, abs=1e-5)
    assert shares[chosen < 2].sum() == pytest.approx(weights[:2].sum(), rel=1e-4)


def test_emphasis_draws_the_samples_and_leaves_the_weights_true():
    points, weights = np.linspace(0.0, 1.0, 1000)[:, None], np.full(1000, 1e-3)
    is_rare = points[:, 0] > 0.98
    chosen, shares = herd(points, weights, 32, 1.0 + 50.0 * is_rare)
    assert is_rare[chosen].sum() >= 6
    assert shares @ is_rare[chosen] == pytest.approx(0.02, abs=0.01)


def test_padding_and_identical_samples_get_no_weight_of_their_own():
    weights = np.append(np.full(3, 1 / 3), np.zeros(97))
    chosen, shares = herd(np.zeros((100, 2)), weights, 8)
    assert shares[chosen < 3].sum() == pytest.approx(1.0)
