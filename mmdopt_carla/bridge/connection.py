"""Reaching a server, and telling what it is."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import carla

from mmdopt_carla.errors import SimulatorError

GREETING_TIMEOUT = 5.0  # a running server names its version at once [s]
CALL_TIMEOUT = 10.0  # a server that is silent for longer counts as lost [s]
_EMBEDDED_BLUEPRINT = "static.prop.mmdopt_embedded"

T = TypeVar("T")
_log = logging.getLogger(__name__)


def connect(host: str, port: int, timeout: float = CALL_TIMEOUT) -> carla.Client:
    """A client whose server answers, and is of the same release."""
    try:
        client = carla.Client(host, port)
        client.set_timeout(min(timeout, GREETING_TIMEOUT))
        server_version = client.get_server_version()
    except RuntimeError as error:
        raise SimulatorError(
            f"no CARLA server answers at {host}:{port}; start one, or leave out --host and"
            " --port to use the embedded server"
        ) from error
    check_versions(client.get_client_version(), server_version)
    client.set_timeout(timeout)
    return client


def check_versions(client: str, server: str) -> None:
    """Refuse a mismatch here: the client library only warns, and may abort the process later."""
    ours, theirs = _release(client), _release(server)
    if ours and theirs and ours != theirs:
        raise SimulatorError(
            f"the server is CARLA {server} but the client is {client}; install the client that"
            f" matches (pip install carla=={theirs}, or the wheel that came with the server)"
        )
    if client != server and not (ours and theirs):  # builds from source carry a commit's name
        _log.warning("cannot tell whether client %s matches server %s", client, server)


def _release(version: str) -> str | None:
    found = re.match(r"\d+\.\d+\.\d+", version)
    return found.group() if found else None


def simulator_name(client: carla.Client | None, blueprints: carla.BlueprintLibrary) -> str:
    """The label of a result, so that an embedded run is never taken for a CARLA run."""
    if len(blueprints.filter(_EMBEDDED_BLUEPRINT)):
        return "embedded"
    return f"CARLA {client.get_server_version()}" if client else "CARLA"


def is_timeout(error: BaseException) -> bool:
    """The client library has one exception type; only its text tells a silent server."""
    return isinstance(error, RuntimeError) and "time-out of" in str(error)


def is_refusal(error: BaseException) -> bool:
    """Whether the server does not know a call, or gave an answer that the client cannot read."""
    return type(error) is RuntimeError and str(error).startswith(("rpc::rpc_error", "std::"))


def if_supported(call: Callable[[], T]) -> T | None:
    """The result of a call that can be done without; None if the server refuses it."""
    try:
        return call()
    except RuntimeError as error:
        if is_timeout(error):
            raise
        _log.debug("the server refused a call: %s", error)
        return None


@contextmanager
def patience(client: carla.Client, seconds: float, then: float) -> Iterator[None]:
    """Use another timeout for a while."""
    client.set_timeout(seconds)
    try:
        yield
    finally:
        client.set_timeout(then)
