"""The price that the closed loop puts on risk, and the search that each config asks for."""

import numpy as np
import pytest

from mmdopt_carla import Config, PlannerConfig, load_config
from mmdopt_carla.agent.on_road import solver
from mmdopt_carla.agent.params import Params


@pytest.mark.parametrize("budget", [0.002, 0.01, 0.05])
def test_every_measure_costs_the_same_at_the_budget(budget):
    """The risk of a unit residual with that weight has a closed form for each."""
    at_budget = {
        "saa": budget,
        "cvar": min(budget / 0.02, 1.0),
        "mmd": 2 * budget**2 * (1 - np.exp(-1.0)),
    }
    for name, risk in at_budget.items():
        config = Config(planner=PlannerConfig(risk=name, risk_budget=budget))
        price = solver.tuning(config.planner, Params.of(config)).risk_price
        assert float(price) * risk == pytest.approx(Params().weights.risk, rel=1e-3)


def test_the_paper_config_searches_as_published():
    paper, default = (load_config("paper").planner, Params()), (PlannerConfig(), Params())
    assert solver.search(*paper).local_candidates == 0 < solver.search(*default).local_candidates
    assert solver.tuning(*paper).severity_weight == 0.0 < solver.tuning(*default).severity_weight
