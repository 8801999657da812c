"""Another client's Traffic Manager is left alone. No manager is started here."""

import socket
from contextlib import nullcontext
from unittest.mock import Mock

import msgpack
import pytest

carla = pytest.importorskip("carla")

from mmdopt_carla.bridge.session import Session  # noqa: E402
from mmdopt_carla.bridge.traffic_manager import hand_to_traffic_manager  # noqa: E402
from mmdopt_carla.errors import InputError  # noqa: E402


def tell(server, call, argument):
    with socket.create_connection(server) as connection:
        connection.sendall(msgpack.packb([0, 0, call, [[False], argument]]))
        connection.recv(1024)


def test_a_port_that_is_in_use_here_is_refused():
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(InputError, match=r"traffic\.manager_port"),
    ):
        hand_to_traffic_manager(None, [], taken.getsockname()[1], seed=0)


@pytest.mark.parametrize("is_alive", [True, False], ids=["alive", "killed"])
def test_a_manager_on_another_machine_is_not_joined(carla_server, monkeypatch, is_alive):
    with socket.socket() as theirs, Session(*carla_server) as session:
        theirs.bind(("127.0.0.1", 0))
        if is_alive:
            theirs.listen()
        port, start = theirs.getsockname()[1], Mock()
        tell(carla_server, "add_traffic_manager_running", ["127.0.0.1", port])
        session.on_exit(lambda: tell(carla_server, "destroy_traffic_manager", port))
        monkeypatch.setattr(socket, "create_server", Mock())  # so the port is free on this one
        monkeypatch.setattr(carla.Client, "get_trafficmanager", start)
        with pytest.raises(InputError, match=f"127.0.0.1:{port}") if is_alive else nullcontext():
            hand_to_traffic_manager(session, [], port, seed=0)
    assert start.called != is_alive
