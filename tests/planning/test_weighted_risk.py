"""Risks and bounds on unequal weights, and the price that the closed loop puts on them."""

import numpy as np
import pytest
from scipy import stats

from mmdopt_carla.config import load_config
from mmdopt_carla.driving import solver
from mmdopt_carla.driving.costs import WEIGHTS
from mmdopt_carla.planning import risks
from mmdopt_carla.planning.budget import weighted_upper_bound
from mmdopt_carla.planning.config import PlannerConfig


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


@pytest.mark.parametrize("budget", [0.002, 0.01, 0.05])
def test_every_measure_costs_the_same_at_the_budget(budget):
    """The risk of a unit residual with that weight has a closed form for each."""
    at_budget = {
        "saa": budget,
        "cvar": min(budget / 0.02, 1.0),
        "mmd": 2 * budget**2 * (1 - np.exp(-1.0)),
    }
    for name, risk in at_budget.items():
        price = solver.tuning(PlannerConfig(risk=name, risk_budget=budget)).risk_price
        assert float(price) * risk == pytest.approx(WEIGHTS.risk, rel=1e-3)


def test_the_paper_config_searches_as_published():
    paper, default = load_config("paper").planner, PlannerConfig()
    assert solver.search(paper).local_candidates == 0 < solver.search(default).local_candidates
    assert solver.tuning(paper).severity_weight == 0.0 < solver.tuning(default).severity_weight
