"""A study file, expanded into the episodes that it asks for."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mmdopt_carla.config import Config, read_config
from mmdopt_carla.episode.trial import try_parts
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.document import Document, KeyPath
from mmdopt_carla.inputs.names import fold, shorten
from mmdopt_carla.inputs.parts import Part, search_in
from mmdopt_carla.inputs.paths import beside
from mmdopt_carla.inputs.towns import town_file
from mmdopt_carla.inputs.validation import validate
from mmdopt_carla.inputs.yaml import read_yaml
from mmdopt_carla.scenario.routes import load_route, read_routes
from mmdopt_carla.scenario.schema import Scenario, load_scenario, scenario_names
from mmdopt_carla.study.definition import MAX_EPISODES, Routes, Study, Variant, Varied
from mmdopt_carla.study.grids import changed_scenario, combinations, flattened
from mmdopt_carla.study.outline import Outline
from mmdopt_carla.study.results import Key

Server = tuple[str, int]
CARLA_PORT = 2000


class Episode(NamedTuple):
    """All that a worker needs."""

    scenario: Scenario
    config: Config
    seed: int
    agent: Part | None = None


@dataclass(frozen=True)
class Design:
    """A study whose files have all been read and checked."""

    study: Study
    scenarios: Mapping[str, Scenario]
    configs: Mapping[str, Config]
    servers: tuple[Server, ...]
    agents: Mapping[str, Part] = field(default_factory=dict)  # of the variants that name one
    folder: Path = Path()  # of the study's file
    seed_counts: Mapping[str, int] = field(default_factory=dict)  # of the variants that set one

    @property
    def episode_count(self) -> int:
        seeds = len(self.study.seed_list)
        counts = (min(self.seed_counts.get(name, seeds), seeds) for name in self.configs)
        return len(self.scenarios) * sum(counts)

    @property
    def map_files(self) -> list[Path]:
        """Each once. A town that a server provides has none."""
        return sorted({file for it in self.scenarios.values() if (file := it.map_file)})

    def episodes(self) -> dict[Key, Episode]:
        """Seed by seed, so that a study that is stopped early is still balanced."""
        return {
            Key(variant, name, seed): Episode(scenario, config, seed, self.agents.get(variant))
            for number, seed in enumerate(self.study.seed_list)
            for name, scenario in self.scenarios.items()
            for variant, config in self.configs.items()
            if number < self.seed_counts.get(variant, MAX_EPISODES)
        }

    def try_parts(self, file: Path) -> None:
        """Check the user's modules, which may lie beside the study's file. This runs their code."""
        search_in(file.parent)
        try_parts(self.parts(f"{file}: "))

    def parts(self, label: str = "") -> dict[str, tuple[Config, Part | None]]:
        """What `try_parts` takes."""
        return {
            f"{label}variant {name!r}: ": (config, self.agents.get(name))
            for name, config in self.configs.items()
        }

    def outline(self) -> Outline:
        """What the report needs to know."""
        texts = {"name": self.study.name, "description": self.study.description}
        sizes = {"scenarios": tuple(self.scenarios), "episodes": self.episode_count}
        return Outline.of(self.configs, self.agents, **texts, **sizes)

    def to_json(self) -> dict[str, Any]:
        """The study with its names, seeds and configs written out."""
        return {
            **self.study.model_dump(mode="json", exclude={"routes"}),
            "scenarios": list(self.scenarios),
            "variants": {name: c.model_dump(mode="json") for name, c in self.configs.items()},
            "agents": {name: agent._asdict() for name, agent in self.agents.items()},
            "seeds": self.study.seed_list,
            "episodes": self.episode_count,
        }


def load_design(path: Path, servers: tuple[str, ...] = ()) -> Design:
    """`servers`, if there are any, replace those of the file."""
    document = read_yaml(path)
    study = validate(document, Study)
    study = study.model_copy(update={"name": study.name or path.stem})
    with _blamed_on(document, ["servers"]):
        listed = _parse_servers(study.servers)
    addresses = _parse_servers(servers) or listed
    scenarios: dict[str, Scenario] = {}
    for where, scenario in _scenarios(study, document, path.parent):
        with _blamed_on(document, where):
            if scenario.name in scenarios:
                raise InputError(f"the study already has a scenario named {scenario.name!r}")
            scenarios[scenario.name] = scenario if addresses else _with_map_file(scenario)
    configs: dict[str, Config] = {}
    agents: dict[str, Part] = {}
    seed_counts: dict[str, int] = {}
    for written, variant in study.variants.items():
        for name, config in _configs(written, variant, document, path.parent):
            if name in configs:
                raise document.error(["variants", written], f"two variants are named {name!r}")
            configs[name] = config
            if variant.agent is not None:
                agents[name] = Part(variant.agent, variant.agent_args)
            if variant.seeds is not None:
                seed_counts[name] = variant.seeds
    folder = path.parent.absolute()
    design = Design(study, scenarios, configs, addresses, agents, folder, seed_counts)
    if (count := design.episode_count) > MAX_EPISODES:
        raise document.error(["seeds"], f"{count:,} episodes pass the limit of {MAX_EPISODES:,}")
    return design


def _parse_servers(addresses: tuple[str, ...]) -> tuple[Server, ...]:
    """Each is `host:port`, or a host with CARLA's usual port."""
    servers: list[Server] = []
    for address in addresses:
        host, _, port = address.strip().partition(":")
        port = port or str(CARLA_PORT)
        if not host or host.isdigit() or not port.isdecimal() or not 0 < int(port[:6]) < 2**16:
            raise InputError(f"a server is written as host:port, not {shorten(address)}")
        if (host, int(port)) in servers:
            raise InputError(f"the server {address} is listed twice")
        servers.append((host, int(port)))
    return tuple(servers)


@contextmanager
def _blamed_on(document: Document, where: KeyPath) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise document.error(where, str(error)) from None


def _file_or_name(folder: Path, name: str) -> str:
    path = beside(folder, name)
    return str(path) if path.suffix or path.is_file() else name


def _scenarios(
    study: Study, document: Document, folder: Path
) -> Iterator[tuple[KeyPath, Scenario]]:
    """Each with the key that asked for it."""
    for index, entry in enumerate(study.scenarios):
        with _blamed_on(document, where := ("scenarios", index)):
            varied = Varied(scenario=entry) if isinstance(entry, str) else entry
            for scenario in _varied_scenarios(varied, folder):
                if scenario.ego.roam and not (scenario.ego.roam.km or scenario.time_limit):
                    raise InputError(f"{scenario.name} has no end: set ego.roam.km or time_limit")
                yield where, scenario
    for index, routes in enumerate(study.routes):
        with _blamed_on(document, where := ("routes", index)):
            yield from ((where, scenario) for scenario in _route_scenarios(routes, folder))


def _varied_scenarios(varied: Varied, folder: Path) -> Iterator[Scenario]:
    everyone = fold(varied.scenario) == "all"
    for name in scenario_names() if everyone else [_file_or_name(folder, varied.scenario)]:
        scenario = load_scenario(name)
        # A changed scenario never goes by the name of the original.
        grid = {key: [value] for key, value in varied.set.items()} | dict(varied.grid)
        for words, changes in combinations(grid):
            yield changed_scenario(scenario, scenario.name + words, changes) if grid else scenario


def _route_scenarios(routes: Routes, folder: Path) -> Iterator[Scenario]:
    file = beside(folder, routes.file)
    for route_id in routes.ids or [route.id for route in read_routes(file)]:
        scenario = load_route(file, route_id, routes.traffic)
        if routes.traffic:
            scenario = scenario.model_copy(update={"name": f"{scenario.name}-t{routes.traffic}"})
        yield scenario.on_map(beside(folder, routes.map)) if routes.map else scenario


def _with_map_file(scenario: Scenario) -> Scenario:
    """An embedded server has no towns of its own, and another node has none of our files."""
    if scenario.map_file:
        return scenario
    return scenario.on_map(town_file(scenario.map))


def _configs(
    name: str, variant: Variant, document: Document, folder: Path
) -> Iterator[tuple[str, Config]]:
    """One for each combination of the grid. A list that is set counts as part of it."""
    with _blamed_on(document, ["variants", name, "config"]):
        base = read_config(_file_or_name(folder, variant.config) if variant.config else None)
    base.source = document.place(["variants", name])
    grid = {
        key: values
        for key, values in flattened(variant.set).items()
        if isinstance(values, list) and values and not fold(key).startswith("prediction.args")
    }
    with _blamed_on(document, ["variants", name]):
        points = list(combinations({**grid, **variant.grid}))
    for words, point in points:
        config = copy.deepcopy(base)
        for key, value in (*variant.set.items(), *point.items()):
            section = "grid" if key in variant.grid else "set"
            config.assign(key.split("."), value, document.place(["variants", name, section, key]))
        yield name + words, validate(config, Config)
