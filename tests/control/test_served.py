"""Each blueprint through the real client."""

import numpy as np
import pytest

from tests.control.manoeuvres import TOWN, drive, straight

served = pytest.importorskip("tests.control.served", exc_type=ImportError)


@pytest.fixture(scope="module")
def session(carla_server, tmp_path_factory):
    with served.apron(carla_server, tmp_path_factory.mktemp("apron")) as session:
        yield session


@pytest.mark.parametrize(
    ("blueprint", "steps"),
    [
        *((name, (0.05,)) for name in served.BLUEPRINTS),
        (served.BLUEPRINTS[0], (0.05, 0.1, 0.1, 0.05, 0.15)),
    ],
    ids=[*served.BLUEPRINTS, "missed ticks"],
)
def test_tracks_and_stops_from_a_spawn_drop(session, blueprint, steps):
    with served.served_car(session, blueprint) as car:
        run = drive(car, TOWN, steps=steps)
    assert run.time[np.argmax(run.speed > 0.5)] < 1.0
    assert run.lateral_rms < 0.05
    assert run.arc[-1] == pytest.approx(TOWN.mark, abs=1.0)
    assert run.rollback < 0.02


def test_launches_without_manual_gears(session):
    with served.served_car(session, "vehicle.lincoln.mkz_2020", manual_gears=False) as car:
        run = drive(car, straight(100, 8), duration=3)
    assert run.speed[-1] > 3
    assert run.acceleration.max() < 3.5


def test_regains_an_imposed_speed_from_first_gear(session):
    with served.served_car(session, speed=20.0, gear=1) as car:
        run = drive(car, straight(400, 20), duration=8)
    assert run.speed[-1] == pytest.approx(20, abs=0.2)
