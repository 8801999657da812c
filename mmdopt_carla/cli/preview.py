"""`mmdopt preview`: draw a map with its ids, or a scenario before it runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mmdopt_carla.cli.options import SeedOption
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.names import fold, suggestion
from mmdopt_carla.inputs.towns import find_map, is_map_file, match_town, town_files

if TYPE_CHECKING:
    from mmdopt_carla.scenario.schema import Scenario

_FORMATS = (".png", ".svg", ".pdf")


def command(
    subject: Annotated[
        Path | None,
        typer.Argument(
            metavar="[SCENARIO_OR_MAP]",
            help="A scenario, a route file, an .xodr file, a town or a shipped map.",
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The picture: .png, .svg or .pdf.")
    ] = Path("preview.png"),
    seed: SeedOption = 0,
    map_file: Annotated[
        Path | None,
        typer.Option(
            "--map", metavar="MAP", help="Put the scenario on this map, or draw it alone."
        ),
    ] = None,
    road: Annotated[
        int | None, typer.Option(metavar="ID", help="Show only the surroundings of this road.")
    ] = None,
    route_id: Annotated[
        str | None, typer.Option(metavar="ID", help="Which route of a route file.")
    ] = None,
) -> None:
    """Draw a map with its ids, or a scenario's route and actors, without driving."""
    if out.suffix.lower() not in _FORMATS:
        raise InputError(f"--out {out}: the name must end in .png, .svg or .pdf")
    scenario = None if subject is None else _scenario(subject, route_id)
    if scenario is None and (subject is None) == (map_file is None):
        raise InputError("give a scenario or one map, such as: mmdopt preview cut_in")

    from mmdopt_carla.scenario.offline import lay_out, read_map
    from mmdopt_carla.scenario.schema import map_name
    from mmdopt_carla.view import preview

    if scenario is not None:
        scene = lay_out(scenario if map_file is None else scenario.on_map(map_file), seed)
        figure = preview.scenario_figure(scene, road)
    else:
        name = map_name(subject or map_file or Path())
        figure = preview.map_figure(read_map(find_map(name)), road)
    preview.save(figure, out)
    typer.echo(out)


def _scenario(subject: Path, route_id: str | None) -> "Scenario | None":
    """None if the subject is a map. A name that stands for both is the scenario's."""
    from mmdopt_carla.scenario.routes import load_route
    from mmdopt_carla.scenario.schema import load_scenario, scenario_names, shipped_map_names

    suffix, name = subject.suffix.lower(), fold(str(subject))
    if suffix == ".xml":
        return load_route(subject, route_id)
    if route_id is not None:
        raise InputError("--route-id goes with a route file")
    if is_map_file(subject):
        return None
    if suffix or len(subject.parts) > 1 or subject.is_file() or name in scenario_names():
        return load_scenario(subject)
    if name in shipped_map_names() or _is_town(subject.name):
        return None
    hint = suggestion(subject.name, scenario_names() + shipped_map_names())
    raise InputError(f"unknown scenario or map {subject.name!r}{hint}")


def _is_town(name: str) -> bool:
    """The error for a town that is missing says how to get it."""
    return fold(name).startswith("town") or bool(match_town(name, town_files()))
