"""Fixtures that the whole suite shares."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("SDL_VIDEODRIVER", "dummy")

# The same examples on every run; no deadline, since a first call may compile.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--carla", metavar="HOST:PORT", help="test against this server, not an embedded one"
    )


@pytest.fixture(scope="session")
def shared():
    """The folder of outside maps, routes and recordings."""
    folder = os.environ.get("MMDOPT_SHARED")
    if not folder:
        pytest.skip("set MMDOPT_SHARED to a folder of outside maps, routes and recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def carla_server(request):
    """The host and port of one server for the whole test run."""
    pytest.importorskip("carla")
    if address := request.config.getoption("--carla"):
        host, _, port = address.rpartition(":")
        yield host, int(port)
        return
    from mmdopt_carla.simulator.process import embedded_server

    with embedded_server() as server:
        yield server
