"""`mmdopt drive`: roam a town by random goals."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated

import typer

from mmdopt_carla.cli import episode
from mmdopt_carla.cli.options import ConfigOption, HeadlessOption, SeedOption, SetOption
from mmdopt_carla.cli.server import (
    DEFAULT_TIMEOUT,
    HostOption,
    PortOption,
    TimeoutOption,
    server_address,
)
from mmdopt_carla.errors import InputError

DEFAULT_TOWN = "town_grid"
_FURTHEST, _FASTEST = 1e6, 250.0  # [km], [km/h]


def command(
    town: Annotated[
        Path | None,
        typer.Argument(
            help=f"A CARLA town, an .xodr file or a shipped map; {DEFAULT_TOWN} if left out."
        ),
    ] = None,
    traffic: Annotated[int, typer.Option(min=0, metavar="N", help="Background vehicles.")] = 0,
    walkers: Annotated[int, typer.Option(min=0, metavar="N", help="Pedestrians.")] = 0,
    km: Annotated[
        float | None,
        typer.Option("--km", metavar="K", help="How far to drive; until stopped if left out."),
    ] = None,
    speed: Annotated[
        float, typer.Option(metavar="KM/H", help="The speed to keep where the road allows.")
    ] = 50.0,
    seed: SeedOption = 0,
    risk: episode.RiskOption = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    agent: episode.AgentOption = None,
    agent_args: episode.AgentArgsOption = None,
    map_file: episode.MapOption = None,
    host: HostOption = None,
    port: PortOption = None,
    timeout: TimeoutOption = DEFAULT_TIMEOUT,
    keep_map: episode.KeepMapOption = False,
    out: episode.OutOption = None,
    headless: HeadlessOption = False,
    view: episode.ViewOption = "top",
    video: episode.VideoOption = None,
) -> None:
    """Roam a town by random goals; without --host or --port, on the embedded server."""
    from mmdopt_carla.scenario.schema import roaming_scenario

    if km is not None and not 0 < km <= _FURTHEST:
        raise InputError(f"--km takes a distance above 0 and up to {_FURTHEST:,.0f}, not {km:g}")
    if not (math.isfinite(speed) and 0 < speed <= _FASTEST):
        raise InputError(f"--speed takes km/h above 0 and up to {_FASTEST:g}, not {speed:g}")
    episode.check_count("--traffic", traffic, "vehicles")
    episode.check_count("--walkers", walkers, "pedestrians")
    settings = episode.settings(config, overrides, risk)
    place = map_file or town or Path(DEFAULT_TOWN)
    episode.drive(
        roaming_scenario(place, km, speed / 3.6, traffic, walkers),
        settings,
        seed,
        agent=episode.agent_part(agent, agent_args or []),
        map_file=map_file,
        server=server_address(host, port),
        timeout=timeout,
        keep_map=keep_map,
        out=out,
        headless=headless,
        view=view,
        video=video,
    )
