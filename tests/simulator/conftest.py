"""These tests are about the embedded server itself, so they never use `--carla`."""

import pytest

from mmdopt_carla.simulator.process import embedded_server


@pytest.fixture(scope="package")
def address():
    pytest.importorskip("carla")
    with embedded_server() as server:
        yield server


@pytest.fixture
def track(address):
    from tests.simulator.track import Track

    track = Track(address)
    yield track
    track.clear()
