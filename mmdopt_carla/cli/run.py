"""`mmdopt run`: one episode."""

from __future__ import annotations

import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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
from mmdopt_carla.inputs.names import fold
from mmdopt_carla.inputs.towns import is_map_file, match_town, shipped_maps, town_files

if TYPE_CHECKING:
    from mmdopt_carla.scenario.schema import Scenario

DEFAULT_SCENARIO = "cut_in"


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(help=f"A built-in scenario or a YAML file; {DEFAULT_SCENARIO} if left out."),
    ] = None,
    route: Annotated[
        Path | None, typer.Option(metavar="FILE.xml", help="Drive a Leaderboard route instead.")
    ] = None,
    route_id: Annotated[
        str | None, typer.Option(metavar="ID", help="Which route of that file.")
    ] = None,
    traffic: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Background vehicles.")
    ] = None,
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
    """Drive one episode; without --host or --port, on the embedded server."""
    from mmdopt_carla.scenario.schema import DoesNotFit

    settings = episode.settings(config, overrides, risk)
    try:
        episode.drive(
            _scene(scenario, route, route_id, traffic),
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
    except DoesNotFit as error:
        if map_file is None:
            raise
        raise InputError(f"{error}. To drive round that map: {_roam(map_file, traffic)}") from None


def _scene(
    name: str | None, route: Path | None, route_id: str | None, traffic: int | None
) -> Scenario:
    from mmdopt_carla.scenario.routes import load_route
    from mmdopt_carla.scenario.schema import load_scenario

    episode.check_count("--traffic", traffic, "vehicles")
    if route is not None:
        if name is not None:
            raise InputError(f"give either a scenario ({name}) or --route, not both")
        return load_route(route, route_id, traffic or 0)
    if route_id is not None:
        raise InputError("--route-id needs --route FILE.xml")
    try:
        scene = load_scenario(name or DEFAULT_SCENARIO)
    except InputError:
        _refuse_a_study(name or DEFAULT_SCENARIO)
        _refuse_a_map(name or DEFAULT_SCENARIO, traffic)
        raise
    if traffic is None:
        return scene
    return scene.model_copy(
        update={"traffic": scene.traffic.model_copy(update={"vehicles": traffic})}
    )


def _refuse_a_study(name: str) -> None:
    from mmdopt_carla.inputs.yaml import find_yaml, read_yaml
    from mmdopt_carla.support.resources import shipped_folder

    try:
        keys = read_yaml(find_yaml(name, "study", shipped_folder("configs") / "studies")).data
    except InputError:
        return
    if {"scenarios", "routes", "variants"} & set(map(fold, keys)):
        raise InputError(f"{name} is a study; run it with: mmdopt study {name} --out DIR")


def _refuse_a_map(name: str, traffic: int | None) -> None:
    is_town = re.fullmatch(r"town\d+\w*", fold(name)) or match_town(name, town_files())
    if is_town or is_map_file(name) or fold(name) in shipped_maps():
        raise InputError(f"{name} is a map; drive round it with: {_roam(name, traffic)}")


def _roam(town: Path | str, traffic: int | None) -> str:
    """The command that the user was probably looking for."""
    return shlex.join(["mmdopt", "drive", str(town), "--traffic", str(traffic or 30)])
