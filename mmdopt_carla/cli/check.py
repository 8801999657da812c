"""`mmdopt check`: validate a file without running it."""

import json
import logging
import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mmdopt_carla.cli.options import SeedOption
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.towns import HOW_TO_GET, MAPS_VARIABLE, is_map_file, match_town, town_files

if TYPE_CHECKING:
    from mmdopt_carla.scenario.schema import Scenario

_MAP_WITHOUT_SCENARIO = "--map goes with a scenario"

_log = logging.getLogger(__name__)


def command(
    file: Annotated[
        Path,
        typer.Argument(
            help="A scenario, config, study, route file or map, or a shipped file's name."
        ),
    ],
    seed: SeedOption = 0,
    map_file: Annotated[
        Path | None,
        typer.Option("--map", metavar="MAP", help="Check a scenario on this file or town."),
    ] = None,
) -> None:
    """Validate a file without running it, and print it resolved, as JSON."""
    suffix = file.suffix.lower()
    if not (suffix or file.exists()) and (town := match_town(str(file), towns := town_files())):
        file = towns[town]
    if map_file is not None and (is_map_file(file) or suffix == ".xml"):
        raise InputError(_MAP_WITHOUT_SCENARIO)
    if is_map_file(file):
        resolved = _map(file)
    elif suffix == ".xml":
        resolved = _routes(file)
    else:
        resolved = _yaml(file, seed, map_file)
    print(json.dumps(resolved, indent=2))


def _map(file: Path) -> dict[str, Any]:
    from mmdopt_carla.inputs.opendrive import read_opendrive
    from mmdopt_carla.inputs.xml import number, parse_xml

    root = parse_xml(read_opendrive(file), str(file))
    return {
        "roads": len(root.findall("road")),
        "road_length_m": round(sum(number(road, "length") for road in root.iterfind("road")), 1),
        "junctions": len(root.findall("junction")),
        "signals": len(root.findall("road/signals/signal")),
    }


def _routes(file: Path) -> dict[str, Any]:
    from mmdopt_carla.scenario.routes import read_routes

    return {
        "routes": [
            {"id": route.id, "town": route.town, "points": len(route.points)}
            for route in read_routes(file)
        ]
    }


def _yaml(name: Path, seed: int, other_map: Path | None) -> dict[str, Any]:
    from mmdopt_carla.config import Config, load_config
    from mmdopt_carla.episode.trial import try_parts
    from mmdopt_carla.inputs.names import fold
    from mmdopt_carla.inputs.opendrive import read_opendrive
    from mmdopt_carla.inputs.settings import Settings
    from mmdopt_carla.inputs.yaml import find_yaml, read_yaml
    from mmdopt_carla.scenario.schema import Scenario, hard_scenario_file, load_scenario
    from mmdopt_carla.study.definition import Study
    from mmdopt_carla.study.design import load_design
    from mmdopt_carla.support.resources import shipped_folder

    configs = shipped_folder("configs")
    folders = shipped_folder("scenarios"), configs, configs / "studies"
    path = find_yaml(hard_scenario_file(name), "file", *folders)
    # The schema that knows most of the keys, so that a misspelt one is reported against it.
    keys = {fold(key) for key in read_yaml(path).data}
    kinds: list[type[Settings]] = [Config, Scenario, Study]
    kind = max(kinds, key=lambda model: len(keys & set(model.model_fields)))
    if other_map is not None and kind is not Scenario:
        raise InputError(_MAP_WITHOUT_SCENARIO)
    if kind is Config:
        config = load_config(path)
        try_parts({f"{path}: ": (config, None)})
        return config.model_dump(mode="json")
    if kind is Study:
        design = load_design(path)
        design.try_parts(path)
        for map_file in design.map_files:
            read_opendrive(map_file)
        for name_in_study, each in design.scenarios.items():
            if each.map_file:  # otherwise it is a town of the study's servers
                _check_places(each, design.study.seed_list[0], f"{path}: {name_in_study}")
        return design.to_json()
    scenario = load_scenario(path)
    scenario = scenario if other_map is None else scenario.on_map(other_map)
    if scenario.map_file:
        read_opendrive(scenario.map_file)
    _check_places(scenario, seed, str(name))
    return scenario.resolve(seed).model_dump(mode="json")


def _check_places(scenario: "Scenario", seed: int, source: str) -> None:
    unchecked = f"{source}: its places were not checked"
    if find_spec("carla") is None:
        _log.warning("%s, since CARLA's client is not installed", unchecked)
        return
    from mmdopt_carla.scenario.offline import check_places

    # A server may have the town. Whoever has named a folder of maps expects it to be there.
    has_a_folder = bool(os.environ.get(MAPS_VARIABLE))
    if not (scenario.map_file or has_a_folder or match_town(scenario.map, town_files())):
        _log.warning("%s, since %s was not found. %s", unchecked, scenario.map, HOW_TO_GET)
        return
    try:
        check_places(scenario, seed)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
