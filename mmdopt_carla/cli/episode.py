"""What `mmdopt run` and `mmdopt drive` share: options, and one episode from set-up to exit."""

from __future__ import annotations

import itertools
import json
import re
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from mmdopt_carla.cli.statuses import FAILED
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.names import choose, shorten
from mmdopt_carla.inputs.parts import Part
from mmdopt_carla.support import collector, interrupts

if TYPE_CHECKING:
    from mmdopt_carla.bridge.camera import ChaseCamera
    from mmdopt_carla.config import Config
    from mmdopt_carla.episode.loop import Watcher
    from mmdopt_carla.scenario.schema import Scenario
    from mmdopt_carla.view.window import Window
    from mmdopt_carla.world.remote import Remote

RUNS = Path("runs")

RiskOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="The risk measure in the cost: mmd, cvar, saa or MODULE:FUNCTION."
    ),
]
AgentOption = Annotated[
    str | None,
    typer.Option(metavar="MODULE:CLASS", help="Drive with this agent in place of ours."),
]
AgentArgsOption = Annotated[
    list[str] | None,
    typer.Option("--agent-arg", metavar="KEY=VALUE", help="An argument for it. May be repeated."),
]
MapOption = Annotated[
    Path | None,
    typer.Option("--map", metavar="MAP", help="An .xodr file, a town or a shipped map."),
]
KeepMapOption = Annotated[
    bool, typer.Option("--keep-map", help="Do not load the server's earlier map again.")
]
OutOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The run folder; a new one under runs/.")
]
ViewOption = Annotated[
    str, typer.Option(metavar="top|camera", help="From above, or from a chase camera.")
]
VideoOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Record the view as .mp4 or .gif.")
]


def settings(config: str | None, overrides: list[str] | None, risk: str | None) -> Config:
    """From --config, --set and --risk."""
    from mmdopt_carla.config import load_config

    return load_config(config, [*(overrides or ()), *([f"planner.risk={risk}"] if risk else ())])


def check_count(option: str, count: int | None, what: str) -> None:
    """Of background road users."""
    from mmdopt_carla.scenario.actors import MAX_ACTORS

    if count is not None and count > MAX_ACTORS:
        raise InputError(f"{option} takes at most {MAX_ACTORS} {what}, not {count}")


def agent_part(name: str | None, assignments: list[str]) -> Part | None:
    """From --agent and --agent-arg."""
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


def drive(
    scene: Scenario,
    config: Config,
    seed: int,
    *,
    agent: Part | None,
    map_file: Path | None,
    server: tuple[str, int] | None,
    timeout: float,
    keep_map: bool,
    out: Path | None,
    headless: bool,
    view: str,
    video: Path | None,
) -> None:
    """Run the episode, print its summary, and raise whatever gives its exit status."""
    from mmdopt_carla.episode.trial import try_parts

    shows_camera = choose(view, ("top", "camera"), "view") == "camera"
    try_parts({"": (config, agent)})
    with _run_folder(out, scene.name) as folder, ExitStack() as screen:
        audience = _audience(headless, shows_camera, video, folder)
        if audience.window:
            screen.callback(audience.window.dismiss)
        with _reported(folder, config.planner.risk):
            place = "the embedded server" if server is None else "{}:{}".format(*server)
            print(f"Setting up {scene.name} on {place}", file=sys.stderr)
            # An extension module turns Ctrl-C into an ImportError.
            with interrupts.postponed(), collector.loading():
                from mmdopt_carla.episode.runner import run_episode
            summary = run_episode(
                scene,
                config,
                seed,
                folder,
                server,
                audience.watchers,
                map_file=map_file,
                keep_map=keep_map,
                camera=audience.camera,
                timeout=timeout,
                agent=agent,
                remote=audience.remote,
            )
        if audience.window:  # by now the server has been given back
            with suppress(KeyboardInterrupt):
                audience.window.show_result(summary, folder)
    if summary.error:
        print(summary.error.traceback, end="", file=sys.stderr)
    # Closing the window is how a drive without an end is meant to end.
    is_endless = scene.ego.roam is not None and scene.ego.roam.km is None
    if is_endless and summary.outcome == "interrupted":
        summary = replace(summary, outcome="goal")
    if not summary.succeeded:
        cause = "the ego caused a collision" if summary.outcome == "goal" else summary.cause
        print(f"mmdopt: {cause}", file=sys.stderr)
        raise KeyboardInterrupt if summary.outcome == "interrupted" else typer.Exit(FAILED)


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


class _Audience(NamedTuple):
    watchers: list[Watcher]
    camera: ChaseCamera | None = None
    window: Window | None = None
    remote: Remote | None = None


def _audience(headless: bool, shows_camera: bool, video: Path | None, folder: Path) -> _Audience:
    from mmdopt_carla.bridge.camera import ChaseCamera
    from mmdopt_carla.cli.console import ProgressBar
    from mmdopt_carla.world.remote import Remote

    camera = ChaseCamera(starts_on=shows_camera)
    watchers: list[Watcher] = []
    if video:
        from mmdopt_carla.view.video import VideoRecorder

        watchers.append(VideoRecorder(video, camera=camera.image))
    if not headless:
        from mmdopt_carla.view.window import Window, has_display

        if has_display():
            remote = Remote()
            window = Window(camera, remote, folder, stays=True)
            return _Audience([*watchers, window], camera, window, remote)
    if shows_camera and not video:
        raise InputError("--view camera needs a window or --video FILE to show it in")
    return _Audience([*watchers, ProgressBar()], camera)
