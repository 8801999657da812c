"""The benchmark that sets a plan's stated risk beside what came of it."""

import pytest

from mmdopt_carla import load_config


def test_plans_are_judged_by_what_the_road_users_went_on_to_do():
    pytest.importorskip("commonroad")
    from benchmarks.risk_calibration import drive_scenario

    config = load_config(None, ["prediction.model=constant_velocity"])
    witness, outcome = drive_scenario("hard/facing_the_road", config, seed=0)
    plans = list(witness.judge("runner"))
    assert outcome == "collision"
    assert any(plan.stated == 0.0 and plan.observed for plan in plans)
