"""`mmdopt run`: one episode."""

from __future__ import annotations

import itertools
import json
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mmdopt_carla.cli.options import ConfigOption, HeadlessOption, SeedOption, SetOption
from mmdopt_carla.cli.server import (
    DEFAULT_TIMEOUT,
    HostOption,
    PortOption,
    TimeoutOption,
    server_address,
)
from mmdopt_carla.cli.statuses import FAILED
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.names import choose, fold, shorten
from mmdopt_carla.inputs.parts import Part
from mmdopt_carla.support import collector, interrupts

if TYPE_CHECKING:
    from mmdopt_carla.bridge.camera import ChaseCamera
    from mmdopt_carla.episode.loop import Watcher
    from mmdopt_carla.scenario.schema import Scenario

DEFAULT_SCENARIO = "cut_in"
RUNS = Path("runs")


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
    risk: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The risk measure in the cost: mmd, cvar, saa or MODULE:FUNCTION."
        ),
    ] = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    agent: Annotated[
        str | None,
        typer.Option(metavar="MODULE:CLASS", help="Drive with this agent in place of ours."),
    ] = None,
    agent_args: Annotated[
        list[str] | None,
        typer.Option(
            "--agent-arg", metavar="KEY=VALUE", help="An argument for it. May be repeated."
        ),
    ] = None,
    map_file: Annotated[
        Path | None,
        typer.Option("--map", metavar="MAP", help="An .xodr file, a town or a shipped map."),
    ] = None,
    host: HostOption = None,
    port: PortOption = None,
    timeout: TimeoutOption = DEFAULT_TIMEOUT,
    keep_map: Annotated[
        bool, typer.Option("--keep-map", help="Do not load the server's earlier map again.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder; a new one under runs/.")
    ] = None,
    headless: HeadlessOption = False,
    view: Annotated[
        str, typer.Option(metavar="top|camera", help="From above, or from a chase camera.")
    ] = "top",
    video: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Record the view as .mp4 or .gif.")
    ] = None,
) -> None:
    """Drive one episode; without --host or --port, on the embedded server."""
    from mmdopt_carla.config import load_config
    from mmdopt_carla.episode.trial import try_parts

    settings = load_config(
        config, [*(overrides or ()), *([f"planner.risk={risk}"] if risk else ())]
    )
    scene = _scene(scenario, route, route_id, traffic)
    watchers, camera = _watchers(headless, choose(view, ("top", "camera"), "view"), video)
    server = server_address(host, port)
    part = _agent(agent, agent_args or [])
    try_parts({"": (settings, part)})
    with _run_folder(out, scene.name) as folder, _reported(folder, settings.planner.risk):
        place = "the embedded server" if server is None else "{}:{}".format(*server)
        print(f"Setting up {scene.name} on {place}", file=sys.stderr)
        # An extension module turns Ctrl-C into an ImportError.
        with interrupts.postponed(), collector.loading():
            from mmdopt_carla.episode.runner import run_episode
        summary = run_episode(
            scene,
            settings,
            seed,
            folder,
            server,
            watchers,
            map_file=map_file,
            keep_map=keep_map,
            camera=camera,
            timeout=timeout,
            agent=part,
        )
    if summary.error:
        print(summary.error.traceback, end="", file=sys.stderr)
    if not summary.succeeded:
        cause = "the ego caused a collision" if summary.outcome == "goal" else summary.cause
        print(f"mmdopt: {cause}", file=sys.stderr)
        raise KeyboardInterrupt if summary.outcome == "interrupted" else typer.Exit(FAILED)


def _agent(name: str | None, assignments: list[str]) -> Part | None:
    from mmdopt_carla.inputs.yaml import parse_yaml

    if name is None and assignments:
        raise InputError("--agent-arg needs --agent MODULE:CLASS")
    args = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        place = f"--agent-arg {shorten(assignment)}"
        if not (equals and key.strip()):
            raise InputError(f"{place}: expected key=value, such as behavior=cautious")
        args[key.strip()] = parse_yaml(value, place).data
    return None if name is None else Part(name, args)


def _scene(
    name: str | None, route: Path | None, route_id: str | None, traffic: int | None
) -> Scenario:
    from mmdopt_carla.scenario.actors import MAX_ACTORS
    from mmdopt_carla.scenario.routes import load_route
    from mmdopt_carla.scenario.schema import load_scenario

    if traffic is not None and traffic > MAX_ACTORS:
        raise InputError(f"--traffic takes at most {MAX_ACTORS} vehicles, not {traffic}")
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


@contextmanager
def _run_folder(out: Path | None, name: str) -> Iterator[Path]:
    """The user's folder, or a new one that is removed again if nothing was written to it."""
    from mmdopt_carla.runlog import check_unused

    if out is not None:
        check_unused(out)
        yield out
        return
    RUNS.mkdir(exist_ok=True)
    label = re.sub(r"[^\w-]+", "_", name)[:60]  # a scenario's name may hold any character
    stem = f"{label}-{time.strftime('%Y%m%d-%H%M%S')}"
    for number in itertools.count(1):
        folder = RUNS / (f"{stem}-{number}" if number > 1 else stem)
        with suppress(FileExistsError):  # made at once, as another run may start in this second
            folder.mkdir()
            break
    try:
        yield folder
    finally:
        with suppress(OSError):
            folder.rmdir()


@contextmanager
def _reported(folder: Path, risk: str) -> Iterator[None]:
    """Print the run's summary however it ends, if it got as far as having one."""
    from mmdopt_carla.cli.console import print_summary

    try:
        yield
    finally:
        if (summary := folder / "summary.json").is_file():
            print_summary(json.loads(summary.read_bytes()), folder, risk)
        if isinstance(sys.exc_info()[1], KeyboardInterrupt):
            print("mmdopt: interrupted", file=sys.stderr)


def _watchers(
    headless: bool, view: str, video: Path | None
) -> tuple[list[Watcher], ChaseCamera | None]:
    from mmdopt_carla.bridge.camera import ChaseCamera
    from mmdopt_carla.cli.console import ProgressBar

    camera = ChaseCamera() if view == "camera" else None
    feed = camera.image if camera else None
    watchers: list[Watcher] = []
    if video:
        from mmdopt_carla.view.video import VideoRecorder

        watchers.append(VideoRecorder(video, camera=feed))
    if not headless:
        from mmdopt_carla.view.window import Window, has_display

        if has_display():
            return [*watchers, Window(camera=feed)], camera
    if camera and not video:
        raise InputError("--view camera needs a window or --video FILE to show it in")
    return [*watchers, ProgressBar()], camera
