"""`mmdopt plan`: open-loop planning on the user's own samples."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mmdopt_carla.cli.options import ConfigOption, SetOption
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.names import choose

if TYPE_CHECKING:
    from mmdopt_carla.datasets.scene import WorldScene
    from mmdopt_carla.open_loop.planner import Problem


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE.npz...", help="Planning problems.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Each plan gets its input's name here.")],
    config: ConfigOption = None,
    overrides: SetOption = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the search.")] = 0,
    mode: Annotated[
        str | None,
        typer.Option(
            metavar="in_lane|lane_change",
            help="What the ego may do in a world-frame scene; lane_change if left out.",
        ),
    ] = None,
    draw: Annotated[
        bool, typer.Option("--draw", help="Save a picture of each world-frame scene and its plan.")
    ] = False,
) -> None:
    """Plan on your own sampled futures, with no simulator."""
    from mmdopt_carla.config import load_config
    from mmdopt_carla.open_loop.files import write_plan
    from mmdopt_carla.open_loop.planner import Planner

    settings = load_config(config, overrides or ()).planner
    _check_destinations(files, out)
    for path in files:  # a bad file stops the batch before anything is written
        _read(path, mode, draw)
    out.mkdir(parents=True, exist_ok=True)
    compiled = set()
    for path in files:
        problem, scene = _read(path, mode, draw)
        shape = (problem.samples.shape, problem.times.tobytes())
        planner = Planner(settings, seed)  # a new one, so that earlier files add no padding
        if shape not in compiled:
            planner.plan(problem)  # so that solve_ms leaves out compilation
            compiled.add(shape)
        plan = planner.plan(problem)
        world = {"xy": scene.line.to_world(plan.s, plan.d)} if scene else {}
        write_plan(out / path.name, plan, **world)
        if scene and draw:
            from mmdopt_carla.view.scene_picture import save_scene_picture

            save_scene_picture(scene, plan, out / f"{path.stem}.png")
        print(
            f"{out / path.name}: {plan.s[-1] - plan.s[0]:.1f} m, collision probability "
            f"{plan.collision_probability:.2%} (95 % bound {plan.collision_bound:.2%}), "
            f"{plan.solve_ms:.1f} ms{'' if plan.clear else ', NOT CLEAR'}"
        )
        if scene and scene.validation_samples is not None:
            print(f"  it hits {scene.collision_rate(plan):.2%} of the validation samples")


def _read(path: Path, mode: str | None, draw: bool) -> tuple[Problem, WorldScene | None]:
    from mmdopt_carla.datasets.scene import MODES
    from mmdopt_carla.datasets.scene_files import read_scene
    from mmdopt_carla.open_loop.files import read_problem

    chosen = choose(mode or "lane_change", MODES, "mode")
    if (scene := read_scene(path)) is None:
        if mode or draw:
            raise InputError(f"{path}: --mode and --draw need a scene with a reference_line")
        return read_problem(path), None
    try:
        return scene.problem(chosen), scene
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _check_destinations(files: list[Path], out: Path) -> None:
    name, count = Counter(path.name for path in files).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} inputs are named {name}, and their plans would share one file")
    inputs = {path.resolve() for path in files}
    for path in files:
        if (out / path.name).resolve() in inputs:
            raise InputError(f"{out / path.name} is an input; choose another folder for --out")
