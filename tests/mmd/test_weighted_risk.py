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


def test_with_no_hit_the_bound_is_a_third_wider_than_the_exact_one_for_equal_weights():
    exact = stats.beta.ppf(0.95, 1, 500)
    assert weighted_upper_bound(np.zeros(500), 1 / 500) == pytest.approx(4 / 3 * exact, rel=0.01)


@pytest.mark.parametrize("rates", [(0.2, 0.03), (0.0, 0.05), (0.9, 0.5), (0.0, 0.061), (0.5, 0.0)])
def test_with_unequal_weights_the_bound_holds_at_least_95_times_in_100(rates):
    rng = np.random.default_rng(0)
    weights, rates = np.repeat([0.0005, 0.019], 50), np.repeat(rates, 50)
    hits = weights * (rng.random((1000, 100)) < rates)
    bounds = np.array([weighted_upper_bound(row, weights.max()) for row in hits])
    assert (bounds >= weights @ rates).mean() >= 0.95


def test_the_bound_is_a_probability():
    assert weighted_upper_bound(np.full(5, 0.2), 0.2) == 1.0
