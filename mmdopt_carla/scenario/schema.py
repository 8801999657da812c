"""A scenario: a map, the ego's task and everyone else, as written in a YAML file."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import Field, model_validator

from mmdopt_carla.errors import InputError, Unplaceable
from mmdopt_carla.inputs.names import choose, fold, suggestion
from mmdopt_carla.inputs.settings import Settings
from mmdopt_carla.inputs.towns import is_map_file, map_stem, shipped_maps
from mmdopt_carla.inputs.yaml import find_yaml, load_model
from mmdopt_carla.scenario.actors import MAX_ACTORS, Actor, Intent, Name, Place
from mmdopt_carla.scenario.numbers import (
    DECIMALS,
    Draws,
    Positive,
    RandomDraws,
    Speed,
    Uncertain,
)
from mmdopt_carla.support.resources import shipped_folder

_log = logging.getLogger(__name__)
ROUTE_SPEED = 50 / 3.6  # the ego's target on a Leaderboard route [m/s]
HARD = "hard"  # the folder of the scenarios that the study of this name drives
_STUDY_FOLDERS = HARD, "flows", "occluded", "hazards"


class DoesNotFit(Unplaceable):
    """A scenario cannot be put on a map."""


class Roam(Settings):
    """A drive by random goals, which the seed draws one after another."""

    km: Annotated[float, Field(gt=0, le=1e6)] | None = None
    """How far to drive. Left out, it goes on until its time limit, or until it is stopped."""


class Ego(Settings):
    """The driven car and its task."""

    blueprint: Name = "vehicle.lincoln.mkz_2017"
    """The CARLA blueprint of the car."""
    start: Place | None = None
    """Left out, the first place on the map where the whole scene fits, or any for `roam`."""
    speed: Speed = 0.0
    """At the start [m/s]."""
    target_speed: Speed = 10.0
    """The speed to keep where the road and the traffic allow [m/s]."""
    goal: Place | None = None
    """Where to drive to."""
    route: tuple[Place, ...] = ()
    """Places to pass in order, ending at the goal; in place of `goal`."""
    roam: Roam | None = None
    """In place of `goal`. The map must have roads that lead back to themselves."""
    tire_friction: Annotated[float, Field(gt=0, le=100)] | None = None
    """CARLA's figure for every wheel. Its cars have 3.5, and 0.3 is like packed snow."""

    @property
    def waypoints(self) -> tuple[Place, ...]:
        return (self.goal,) if self.goal else self.route

    @model_validator(mode="after")
    def _has_a_task(self) -> Ego:
        if sum(map(bool, (self.goal, self.route, self.roam))) != 1:
            raise ValueError("give the ego either a goal or a route, or let it roam")
        if self.start is not None and self.start.is_relative:
            raise ValueError("the ego's start needs road, lane and s, or x and y")
        return self


class Traffic(Settings):
    """Background road users, spread over the map by the seed."""

    vehicles: Annotated[int, Field(ge=0, le=MAX_ACTORS)] = 0
    """Cars, which are kept within 500 m of the ego."""
    pedestrians: Annotated[int, Field(ge=0, le=MAX_ACTORS)] = 0
    """They need a map with sidewalks."""
    driver: Literal["built_in", "traffic_manager"] = "built_in"
    """Who drives the vehicles. CARLA's Traffic Manager listens on every network interface."""
    manager_port: Annotated[int, Field(ge=1, le=65535)] = 8000
    """The Traffic Manager's. One that another manager uses is refused."""


class Variant(Settings):
    """Road users that appear together or not at all."""

    weight: Positive = 1.0
    """The odds of this group, against the others."""
    actors: tuple[Actor, ...] = ()
    """Its road users."""


class Scenario(Settings):
    """One episode, or a family of them told apart by the seed."""

    format: Literal[1] = 1
    """The version of this file format."""
    name: Name
    """The title of its runs."""
    description: str = ""
    """What happens, in a sentence."""
    map: Name
    """A shipped map, a CARLA town, or an .xodr(.gz) file relative to the scenario's own."""
    time_limit: Annotated[float, Field(gt=0, le=1e6)] | None = None
    """Left out, the Leaderboard's allowance for the route's length, and none for `roam` [s]."""
    end_on_collision: bool = True
    """Whether any collision ends the episode."""
    step: Annotated[float, Field(ge=0.005, le=0.1)] = 0.05
    """The step of the simulation [s]."""
    ego: Ego
    """The driven car and its task."""
    actors: tuple[Actor, ...] = ()
    """The scripted road users, at most 500."""
    one_of: tuple[Variant, ...] = ()
    """The seed picks one, by weight, and adds its road users."""
    lights: dict[Name, Literal["red", "yellow", "green"]] = Field(default_factory=dict)
    """Lights to hold for the whole episode, by OpenDRIVE signal id. All others freeze too."""
    traffic: Traffic = Traffic()
    """Background traffic."""

    @property
    def map_file(self) -> Path | None:
        """None for a town that the server has to provide."""
        return map_file_of(self.map)

    @property
    def map_title(self) -> str:
        """The map's name, without any folder."""
        return _title(self.map)

    def on_map(self, path: Path) -> Scenario:
        """The same scene on another file, shipped map or town. A start chosen for a shipped map
        is found anew."""
        ego = self.ego
        actors = [*self.actors, *(actor for variant in self.one_of for actor in variant.actors)]
        places = [*ego.waypoints, *(place for actor in actors for place in actor.places)]
        leaves_home = self.map.lower() in set(shipped_map_names()) - {map_stem(path).lower()}
        if leaves_home:
            if self.lights or not all(place.is_relative for place in places):
                raise DoesNotFit(
                    f"{self.name} names roads of the map {self.map}, so it cannot move"
                )
            ego = ego.model_copy(update={"start": None})
        return self.model_copy(update={"map": map_name(path), "ego": ego})

    def resolve(self, seed: int) -> Scenario:
        """Draws every range and choice. A resolved scenario resolves to itself."""
        if seed < 0:
            raise InputError(f"a seed is a whole number from 0, not {seed}")
        return self.drawn(RandomDraws(np.random.default_rng(seed)))

    def drawn(self, draws: Draws) -> Scenario:
        """Resolved with the values that `draws` gives."""
        cast = self.actors + (_choose(self.one_of, draws, "one_of").actors if self.one_of else ())
        actors = tuple(drawn for actor in cast for drawn in _draw_actors(actor, draws))
        ego = _draw(self.ego, draws, "ego")
        return self.model_copy(update={"ego": ego, "actors": actors, "one_of": ()})

    @model_validator(mode="after")
    def _names_are_known(self) -> Scenario:
        for variant in self.one_of or (Variant(),):
            known: set[str] = set()
            for actor in self.actors + variant.actors:
                _check_anchors([actor.start, *(intent.start for intent in actor.one_of)], known)
                if twice := known.intersection(_names(actor)):
                    raise ValueError(f"two road users are named {min(twice)!r}")
                known.update(_names(actor))
                if len(known) > MAX_ACTORS:
                    raise ValueError(f"a scenario holds at most {MAX_ACTORS} road users")
                _check_anchors(actor.places, known)
            _check_anchors(self.ego.waypoints, known)
        return self


def _check_anchors(places: Sequence[Place | None], known: set[str]) -> None:
    for place in places:
        if place and place.of is not None and place.of not in known:
            raise ValueError(
                f"no road user named {place.of!r} comes before the place that uses it"
                + suggestion(place.of, sorted(known))
            )


def _names(actor: Actor) -> list[str]:
    if actor.repeat is None:
        return [actor.name]
    return [f"{actor.name}_{number + 1}" for number in range(actor.repeat.count)]


_Option = TypeVar("_Option", Intent, Variant)


def _choose(options: tuple[_Option, ...], draws: Draws, key: str) -> _Option:
    return options[draws.choice(key, [option.weight for option in options])]


def _draw(value: Any, draws: Draws, key: str) -> Any:
    if isinstance(value, Uncertain):
        return draws.number(key, value)
    if isinstance(value, tuple):
        return tuple(_draw(item, draws, f"{key}.{index}") for index, item in enumerate(value))
    if isinstance(value, Settings):
        drawn = {field: _draw(item, draws, f"{key}.{field}") for field, item in value}
        return value.model_copy(update=drawn)
    return value


def _draw_actors(actor: Actor, draws: Draws) -> Iterator[Actor]:
    ahead = None
    for name in _names(actor):
        key = f"actors.{name}"
        changes: dict[str, Any] = {"name": name, "one_of": (), "repeat": None}
        if actor.one_of:
            intent = _choose(actor.one_of, draws, f"{key}.one_of")
            changes |= {
                field: item for field, item in intent if field != "weight" and item is not None
            }
        drawn = _draw(actor.model_copy(update=changes), draws, key)
        if ahead is None or actor.repeat is None:
            ahead = drawn.start.ahead
        else:
            ahead = round(ahead + _draw(actor.repeat.spacing, draws, f"{key}.spacing"), DECIMALS)
        yield drawn.model_copy(update={"start": drawn.start.model_copy(update={"ahead": ahead})})


def _shipped(pattern: str) -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_folder("scenarios").glob(pattern))}


def map_name(path_or_name: Path) -> str:
    """What a user gave for a map, as a scenario's `map`: a whole path, or a bare name."""
    if is_map_file(path_or_name):
        return str(path_or_name.resolve())
    if path_or_name.suffix or len(path_or_name.parts) != 1:
        raise InputError(f"{path_or_name}: a map file's name ends in .xodr or .xodr.gz")
    return path_or_name.name


def _title(name: str) -> str:
    return map_stem(Path(name)) if is_map_file(name) else name


def map_file_of(name: str) -> Path | None:
    """The file that a scenario's `map` stands for; None for a town."""
    if is_map_file(name):
        return Path(name)
    return shipped_maps().get(name.lower())


def shipped_map_names() -> list[str]:
    """In alphabetical order."""
    return list(shipped_maps())


def scenario_names() -> list[str]:
    """The built-in scenarios, in alphabetical order."""
    return list(_shipped("*.yaml"))


def hard_scenario_names(folder: str = HARD) -> list[str]:
    """Those in a study's folder, such as `hard/NAME`. They are no part of the library."""
    return [f"{folder}/{name}" for name in _shipped(f"{folder}/*.yaml")]


def all_scenario_names() -> list[str]:
    """The library, then the scenarios of each study."""
    return scenario_names() + [name for it in _STUDY_FOLDERS for name in hard_scenario_names(it)]


def hard_scenario_file(name_or_path: str | Path) -> Path:
    """The shipped file that `hard/NAME` stands for. Any other path, or a user's own file, stays."""
    path = Path(name_or_path)
    folder = fold(str(path.parent))
    if folder not in _STUDY_FOLDERS or path.suffix or path.is_file():
        return path
    name = choose(path.as_posix(), hard_scenario_names(folder), "scenario")
    return shipped_folder("scenarios") / f"{name}.yaml"


def load_scenario(name_or_path: str | Path) -> Scenario:
    """A built-in scenario by name, or a YAML file."""
    path = find_yaml(hard_scenario_file(name_or_path), "scenario", shipped_folder("scenarios"))
    scenario = load_model(path, Scenario)
    if is_map_file(scenario.map):
        map_file = (path.parent / Path(scenario.map).expanduser()).resolve()
        if not map_file.is_file():
            raise InputError(f"{path}: map: there is no file {map_file}")
        return scenario.model_copy(update={"map": str(map_file)})
    if not scenario.map_file and not scenario.map.lower().startswith("town"):
        # No error, since a server may have maps of any name.
        hint = suggestion(scenario.map, shipped_map_names())
        _log.warning("%s: map: %r is not shipped, so a server needs it%s", path, scenario.map, hint)
    return scenario


def route_scenario(
    name: str, town: str, points: Sequence[Sequence[float]] | Any, yaw: float | None, vehicles: int
) -> Scenario:
    """A drive through points (x, y, z) in CARLA's frame, starting at CARLA's `yaw` [degrees]."""
    if not 0 <= vehicles <= MAX_ACTORS:
        raise InputError(f"traffic is 0 to {MAX_ACTORS} vehicles, not {vehicles}")
    xyz = np.asarray(points, dtype=float).reshape(-1, 3)
    places = tuple(Place(x=x, y=y, z=z) for x, y, z in xyz.tolist())
    start = places[0].model_copy(update={"yaw": None if yaw is None else float(yaw)})
    return Scenario(
        name=name,
        description=f"A route through {town}.",
        map=town,
        end_on_collision=False,
        ego=Ego(start=start, route=places, target_speed=ROUTE_SPEED),
        traffic=Traffic(vehicles=vehicles),
    )


def roaming_scenario(
    town: Path, km: float | None, target_speed: float, vehicles: int, pedestrians: int
) -> Scenario:
    """A drive by random goals on a town, a shipped map or a file. `target_speed` is in m/s."""
    name = map_name(town)
    scenario = Scenario(
        name=_title(name)[:200],
        description="A drive by random goals.",
        map="any",
        end_on_collision=False,
        ego=Ego(roam=Roam(km=km), target_speed=target_speed),
        traffic=Traffic(vehicles=vehicles, pedestrians=pedestrians),
    )
    return scenario.model_copy(update={"map": name})  # a whole path may be longer than a name
