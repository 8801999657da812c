"""Risks and bounds on unequal weights."""

import numpy as np
import pytest
from scipy import stats

from mmdopt_carla.mmd import risks
from mmdopt_carla.mmd.budget import weighted_upper_bound


@pytest.mark.parametrize("risk", [risks.mmd, risks.cvar, risks.saa])
def test_each_plan_may_have_weights_of_its_own(risk):
    rng = np.random.default_rng(0)
    residuals = np.maximum(rng.normal(size=(3, 6)), 0.0)
    weights = rng.dirichlet([0.2, 1.0, 3.0], 6).T
    one_by_one = [risk(residuals[:, [plan]], weights[:, plan])[0] for plan in range(6)]
    np.testing.assert_allclose(risk(residuals, weights), one_by_one, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("count", [0, 1, 3, 20])
def test_with_equal_weights_the_bound_is_the_exact_poisson_one(count):
    weight = 1 / 500
    bound = weighted_upper_bound(weight * (np.arange(500) < count), weight)
    assert stats.poisson.cdf(count, bound / weight) == pytest.approx(0.05)


def test_with_unequal_weights_the_bound_holds_at_least_95_times_in_100():
    rng = np.random.default_rng(0)
    weights, rates = np.repeat([0.0005, 0.019], 50), np.repeat([0.2, 0.03], 50)
    hits = weights * (rng.random((1000, 100)) < rates)
    bounds = np.array([weighted_upper_bound(row, weights.max()) for row in hits])
    assert (bounds >= weights @ rates).mean() >= 0.95


def test_the_bound_is_a_probability():
    assert weighted_upper_bound(np.full(5, 0.2), 0.2) == 1.0
