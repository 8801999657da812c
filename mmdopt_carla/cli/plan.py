"""`mmdopt plan`: open-loop planning on the user's own samples."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from mmdopt_carla.cli.options import ConfigOption, SetOption
from mmdopt_carla.errors import InputError


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE.npz...", help="Planning problems.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Each plan gets its input's name here.")],
    config: ConfigOption = None,
    overrides: SetOption = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the search.")] = 0,
) -> None:
    """Plan on your own sampled futures, with no simulator."""
    from mmdopt_carla.config import load_config
    from mmdopt_carla.planning.open_loop.files import read_problem, write_plan
    from mmdopt_carla.planning.planner import Planner

    planner = Planner(load_config(config, overrides or ()).planner, seed)
    _check_destinations(files, out)
    for path in files:  # a bad file stops the batch before anything is written
        read_problem(path)
    out.mkdir(parents=True, exist_ok=True)
    compiled = set()
    for path in files:
        problem = read_problem(path)
        shape = (problem.samples.shape, problem.times.tobytes())
        if shape not in compiled:
            planner.plan(problem)  # so that solve_ms leaves out compilation
            compiled.add(shape)
        plan = planner.plan(problem)
        write_plan(out / path.name, plan)
        print(
            f"{out / path.name}: {plan.s[-1] - plan.s[0]:.1f} m, collision probability "
            f"{plan.collision_probability:.2%} (95 % bound {plan.collision_bound:.2%}), "
            f"{plan.solve_ms:.1f} ms{'' if plan.clear else ', NOT CLEAR'}"
        )


def _check_destinations(files: list[Path], out: Path) -> None:
    name, count = Counter(path.name for path in files).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} inputs are named {name}, and their plans would share one file")
    inputs = {path.resolve() for path in files}
    for path in files:
        if (out / path.name).resolve() in inputs:
            raise InputError(f"{out / path.name} is an input; choose another folder for --out")
