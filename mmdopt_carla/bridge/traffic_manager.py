"""Starting a Traffic Manager of our own.

Given the port of another client's manager, on any machine, the client library joins that one. We
would then make it synchronous, seed it again, and shut it down at the end.
"""

from __future__ import annotations

import socket
from collections.abc import Sequence

import carla
import msgpack

from mmdopt_carla.bridge.connection import GREETING_TIMEOUT
from mmdopt_carla.bridge.session import Session
from mmdopt_carla.errors import InputError, SimulatorError

_ADVICE = "set traffic.manager_port in the scenario"


def hand_to_traffic_manager(
    session: Session, vehicles: Sequence[carla.Actor], port: int, seed: int
) -> None:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        raise InputError(
            f"port {port} is in use, perhaps by another Traffic Manager; {_ADVICE}"
        ) from error
    # A manager that was killed stays registered, and the client library then starts a new one.
    if (host := _registered_host(session, port)) and _answers(host, port):
        raise InputError(f"the server has a Traffic Manager at {host}:{port} already; {_ADVICE}")
    try:
        manager = session.client.get_trafficmanager(port)
    except RuntimeError as error:
        raise SimulatorError(f"cannot start the Traffic Manager on port {port}: {error}") from error
    session.on_exit(manager.shut_down)
    manager.set_synchronous_mode(True)
    manager.set_random_device_seed(seed)
    commands = [carla.command.SetAutopilot(vehicle.id, True, port) for vehicle in vehicles]
    session.client.apply_batch_sync(commands)


def _registered_host(session: Session, port: int) -> str:
    """Empty if the server knows no manager with this port. Python's client lacks this call."""
    request = 0, 0, "get_traffic_manager_running", ((False,), port)  # msgpack-rpc
    try:
        with socket.create_connection((session.host, session.port), GREETING_TIMEOUT) as server:
            server.sendall(msgpack.packb(request))
            with server.makefile("rb", buffering=0) as replies:
                _, _, _, ((_, (host, _)),) = msgpack.Unpacker(replies).unpack()
    except (OSError, TypeError, ValueError, msgpack.UnpackException) as error:
        raise SimulatorError(f"the server does not list its Traffic Managers: {error}") from error
    return str(host)


def _answers(host: str, port: int) -> bool:
    try:
        socket.create_connection((host, port), GREETING_TIMEOUT).close()
    except OSError:
        return False
    return True
