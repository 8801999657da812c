"""A user's risk measure, cost term and weights. `.ci/run` also drives with the examples."""

import sys
from pathlib import Path

import jax
import numpy as np
import pytest

from mmdopt_carla import InputError, Planner, load_config
from mmdopt_carla.agent.method import Method
from mmdopt_carla.mmd import risks

MINE = """
import numpy as np

def scalar(*arguments):
    return 1.0

def by_sample(residuals, weights):
    return residuals.sum(1)

def in_numpy(residuals, weights):
    return np.asarray(residuals).sum(0)

def reward(residuals, weights):
    return -weights @ residuals

def per_speed(plans):
    return (1 / plans.speed).sum(0)
"""


@pytest.fixture(autouse=True)
def modules(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    yield
    sys.modules.pop("mine", None)


def test_the_example_risk_with_shared_weights_with_each_plans_own_and_with_padding():
    risk = jax.jit(risks.named("own_risk:entropic"))
    residuals, weights = np.array([[0.0, 1.0], [0.0, 0.5], [0.0, 0.0]]), np.array([0.1, 0.2, 0.7])
    expected = np.log(0.1 * np.exp(3.0) + 0.2 * np.exp(1.5) + 0.7) / 3
    assert risk(residuals, weights).tolist() == pytest.approx([0, expected])
    own = np.column_stack([weights, [1.0, 0.0, 0.0]])
    assert risk(residuals[:, [1, 1]], own).tolist() == pytest.approx([expected, 1])
    assert risk(residuals, 0 * weights).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("planner.risk=cvr", "did you mean 'cvar'"),
        ("planner.risk=mine:scalar", r"for 3 plans it gave the shape \(\)"),
        ("planner.risk=mine:by_sample", r"the shape \(4,\)"),
        ("planner.risk=mine:in_numpy", r"under jax.jit: Tracer.*\(mine.py:11\)"),
        ("planner.risk=mine:reward", "a risk is positive"),
        ("planner.risk=mine:per_speed", r"cannot be called with \(residuals, weights\)"),
        ("driving.cost=mine:scalar", "one number for each plan"),
        ("driving.cost=mine:per_speed", "NaN or infinity"),
        ("driving.cost=mine", "expected module:name"),
        ("driving.weights.jerk=-1", "greater than or equal to 0"),
    ],
)
def test_a_wrong_part_is_refused_with_the_cause(override, cause):
    with pytest.raises(InputError, match=cause):
        config = load_config(overrides=override)
        Planner(config.planner), Method.of(config)
