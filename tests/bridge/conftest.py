"""Servers that behave as each of CARLA's releases does."""

import pytest


@pytest.fixture(scope="package", params=["0.9.15", "0.9.16", "ue4-dev", "0.10.0"])
def each_release(request):
    """The host and port of an embedded server; or of the one that `--carla` names, once."""
    pytest.importorskip("carla")
    from mmdopt_carla.simulator.process import embedded_server

    if request.config.getoption("--carla"):
        if request.param_index:
            pytest.skip("a real server is of one release")
        yield request.getfixturevalue("carla_server")
        return
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MMDOPT_RELEASE", request.param)
        with embedded_server() as server:
            patch.undo()
            yield server
