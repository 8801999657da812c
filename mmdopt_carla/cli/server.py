"""The options that name a CARLA server."""

from typing import Annotated

import typer

DEFAULT_HOST, DEFAULT_PORT = "127.0.0.1", 2000
DEFAULT_TIMEOUT = 10.0  # [s]

HostOption = Annotated[
    str | None,
    typer.Option(help=f"A CARLA server's address; {DEFAULT_HOST} if only --port is given."),
]
PortOption = Annotated[
    int | None,
    typer.Option(min=1, max=65535, help=f"Its port; {DEFAULT_PORT} if only --host is given."),
]
TimeoutOption = Annotated[
    float,
    typer.Option(
        min=0.1, max=3600, metavar="SECONDS", help="A server that is silent for longer is lost."
    ),
]


def server_address(host: str | None, port: int | None) -> tuple[str, int] | None:
    """None, for the embedded server, when neither option is given."""
    if host is None and port is None:
        return None
    return host or DEFAULT_HOST, port or DEFAULT_PORT
