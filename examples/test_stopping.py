"""A test of the planner, with no simulator: `pytest test_stopping.py`."""

from mmdopt_carla import Driver, EgoState, Observation, RoadMap, RoadUsers


def test_it_stops_behind_a_stalled_car() -> None:
    driver = Driver(RoadMap.straight(lanes=1, length=300), target_speed=15)
    stalled, x, speed = RoadUsers.of(xy=[(80, 0)]), 10.0, 15.0
    for step in range(200):
        command = driver.step(Observation(0.1 * step, EgoState(x, 0, 0, 0, speed), stalled))
        speed += 0.1 * command.acceleration
        x += 0.1 * speed
    assert speed < 0.5 and 55 < x < 75
