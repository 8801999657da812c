import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import binom

from mmdopt_carla.mmd import budget, risks
from mmdopt_carla.open_loop import estimate


def laplace_mmd(residuals, weights, bandwidth=1.0):
    gram = np.exp(-abs(residuals[:, None] - residuals) / bandwidth)
    return weights @ gram @ weights - 2 * weights @ np.exp(-residuals / bandwidth) + 1


def test_mmd_matches_the_kernel_trick_and_is_zero_when_clear():
    rng = np.random.default_rng(0)
    residuals, weights = rng.random((5, 4)) * [0, 1, 1, 3], rng.dirichlet(np.ones(5))
    found = risks.mmd(jnp.array(residuals), jnp.array(weights), bandwidth=0.7)
    assert found[0] == 0.0
    np.testing.assert_allclose(
        found, [laplace_mmd(r, weights, 0.7) for r in residuals.T], atol=1e-6
    )


def test_cvar_is_the_mean_of_the_tail_and_saa_the_weight_hit():
    residuals, weights = jnp.array([[0.0], [1.0], [4.0]]), jnp.array([0.7, 0.2, 0.1])
    assert risks.cvar(residuals, weights, level=0.8)[0] == pytest.approx(2.5)
    assert risks.saa(residuals, weights)[0] == pytest.approx(0.3)


@pytest.mark.parametrize("samples", [100, 400])
def test_the_finite_sample_bound_holds_in_simulation(samples):
    values, chances = np.array([0.0, 0.3, 1.0, 5.0]), np.array([0.4, 0.2, 0.2, 0.2])
    shares = np.random.default_rng(1).multinomial(samples, chances, 500) / samples
    errors = [abs(laplace_mmd(values, s) - laplace_mmd(values, chances)) for s in shares]
    assert np.mean(np.less_equal(errors, risks.mmd_error_bound(samples, 0.9))) >= 0.9


def test_the_finite_sample_bound_is_the_theorems():
    # ε = 0.2 and N = 100 give the confidence 1 - exp(-1).
    assert risks.mmd_error_bound(100, 1 - np.exp(-1)) == pytest.approx(2 * (0.2 + 0.2))


@pytest.mark.parametrize(("risk_budget", "hits"), [(0.01, 0), (0.05, 3), (0.1, 8)])
def test_the_allowance_leaves_room_for_the_binding_samples(risk_budget, hits):
    assert int(100 * budget.allowance(risk_budget, jnp.full((2, 100), 0.01))) == hits


@pytest.mark.parametrize("hits", [0, 3, 40])
def test_the_upper_bound_leaves_five_percent_in_the_binomial_tail(hits):
    assert binom.cdf(hits, 100, budget.upper_bound(hits / 100, 100)) == pytest.approx(0.05)


def test_a_plan_that_touches_its_nearest_sample_is_not_reported_as_safe():
    rng, weights = np.random.default_rng(2), np.full((1, 100), 0.01)
    reported, true = [], []
    for _ in range(300):
        gaps = rng.random((1, 100))
        true.append(gaps.min())
        reported.append(estimate.from_planning_samples(gaps - gaps.min(), weights).probability)
    assert np.mean(reported) == pytest.approx(np.mean(true), abs=0.002)
