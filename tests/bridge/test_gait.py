import pytest

from mmdopt_carla.bridge.gait import Gait


@pytest.mark.parametrize("acceleration", [20.48, 60.0, 2000.0])
def test_a_walker_follows_a_ramp_whatever_its_blueprints_acceleration(acceleration):
    gait, speed, errors = Gait(), 0.0, []
    for tick in range(1, 20):
        wanted = min(0.2 * tick, 2.0)
        asked = gait.speed_to_ask(wanted, speed, 0.05)
        speed = min(speed + acceleration * asked / 40.96 * 0.05, asked)
        errors.append(abs(speed - wanted))
    assert max(errors[2:]) < 0.01 and sum(errors) * 0.05 < 0.5
