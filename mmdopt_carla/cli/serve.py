"""`mmdopt serve`: the embedded server alone."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="Port on 127.0.0.1; 0 takes any free one.")
    ] = 2000,
    map_file: Annotated[
        Path | None,
        typer.Option("--map", help="The first world: an .xodr file, a town or a shipped map."),
    ] = None,
    maps: Annotated[
        Path | None,
        typer.Option(envvar="MMDOPT_MAPS", help="Folder of .xodr files for load_world()."),
    ] = None,
    release: Annotated[
        str | None,
        typer.Option(
            envvar="MMDOPT_RELEASE",
            help="Behave as CARLA 0.9.15, 0.9.16, ue4-dev or 0.10.0; by default, as the client's.",
        ),
    ] = None,
    once_a_frame: Annotated[
        bool,
        typer.Option(
            "--once-a-frame",
            help="In asynchronous mode, answer calls only at frames, as CARLA does.",
        ),
    ] = False,
) -> None:
    """Run the embedded server alone, for any CARLA client, until Ctrl-C."""
    from mmdopt_carla.simulator.server import Server

    server = Server(port, map_file, maps, release=release, once_a_frame=once_a_frame)
    server.announce()
    server.run()
