"""A key has its effect on a drive, or the user is told that it has none."""

import pytest

from mmdopt_carla import Driver, InputError, Planner, PlannerConfig, RoadMap, load_config
from mmdopt_carla.config import keys
from mmdopt_carla.episode.trial import try_parts
from mmdopt_carla.inputs.settings import warn_once


@pytest.mark.parametrize("key", ["planner.search=scenario", "planner.rollout=dynamic_bicycle"])
def test_an_open_loop_method_is_refused_in_a_drive_and_in_a_study(key):
    config = load_config(overrides=key)
    with pytest.raises(InputError, match=key):
        Driver(RoadMap.straight(), config=config)
    with pytest.raises(InputError, match=f"variant: {key}"):
        try_parts({"variant: ": (config, None)})


@pytest.mark.parametrize(
    ("key", "switched_off", "switched_on"),
    [
        ("planner.cvar_level=0.9", [], ["planner.risk=cvar"]),
        ("planner.residual_bandwidth=2", ["planner.risk=saa"], []),
        ("planner.risk_budget=0.1", ["driving.policy=follow_lane"], []),
        ("prediction.intent_floor=0.1", ["prediction.model=constant_velocity"], []),
        ("hidden.vehicles=0.1", [], ["perception.occlusion=true"]),
        ("tracking.dropout=0.1", ["tracking.enabled=false"], []),
    ],
)
def test_a_key_that_another_switches_off_is_named(caplog, key, switched_off, switched_on):
    warn_once.cache_clear()
    keys.check_closed_loop_keys(load_config(overrides=[key, *switched_on]))
    assert not caplog.messages
    keys.check_closed_loop_keys(load_config(overrides=[key, *switched_off]))
    assert len(caplog.messages) == 1
    assert caplog.messages[0].startswith(f"{key.partition('=')[0]} has no effect")


@pytest.mark.parametrize(
    "key", [{"risk": "cvar"}, {"candidates": 64}, {"iterations": 2}, {"rollout": "dynamic_bicycle"}]
)
def test_a_key_that_the_scenario_approach_does_not_use_is_named(caplog, key):
    warn_once.cache_clear()
    Planner(PlannerConfig(**key))
    assert not caplog.messages
    Planner(PlannerConfig(search="scenario", **key))
    assert caplog.messages == [
        f"planner.{it} has no effect with planner.search=scenario" for it in key
    ]
