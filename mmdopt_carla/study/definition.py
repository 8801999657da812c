"""The schema of a study file."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from mmdopt_carla.inputs.settings import Settings

MAX_EPISODES = 1_000_000

Seed = Annotated[int, Field(ge=0, lt=2**31)]
_ONE_NEEDS_NO_LIST = BeforeValidator(
    lambda names: [str(names)] if isinstance(names, str | int) else names
)
Names = Annotated[tuple[str, ...], _ONE_NEEDS_NO_LIST]
Grid = dict[str, Annotated[tuple[Any, ...], Field(min_length=1)]]


class Routes(Settings):
    """Routes of one Leaderboard file."""

    file: str
    """A route file in the Leaderboard's 1.0 or 2.0 format."""
    ids: Names = ()
    """Which of its routes to drive; all of them if empty."""
    traffic: int = Field(0, ge=0, le=500)
    """Background vehicles."""
    map: str | None = None
    """An OpenDRIVE file to drive on, in place of the town that each route names."""


class Varied(Settings):
    """A scenario with some of its values changed."""

    scenario: str
    """A built-in name or a file; `all` stands for every built-in one."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Values to change, such as `actors.van.speed: 8`. Actors go by name, and other items of a list
    by position."""
    grid: Grid = Field(default_factory=dict)
    """A list of values for each key. Every combination counts as a scenario."""


class Variant(Settings):
    """One agent, with its configuration."""

    config: str | None = None
    """A config file, or a shipped config's name."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Config keys to change, such as `planner.risk_budget: 0.05`. A list counts as a grid, except
    under `prediction.args`."""
    grid: Grid = Field(default_factory=dict)
    """A list of values for each config key. Every combination counts as a variant, named like
    `careful risk_budget=0.002`."""
    agent: str | None = None
    """`module:Class`, to drive in place of ours."""
    agent_args: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for that class."""
    seeds: int | None = Field(None, ge=1, le=MAX_EPISODES)
    """Drive only this many of the study's seeds, from the first on. Null is all of them."""

    @model_validator(mode="after")
    def _args_have_an_agent(self) -> "Variant":
        if self.agent_args and self.agent is None:
            raise ValueError("agent_args needs an agent")
        return self


class Study(Settings):
    """Scenarios and routes x variants x seeds. Paths are relative to the study file."""

    format: Literal[1] = 1
    """The version of this file format."""
    name: str = ""
    """The report's title; the file's name if empty."""
    description: str = ""
    """A paragraph below the title."""
    scenarios: Annotated[tuple[str | Varied, ...], _ONE_NEEDS_NO_LIST] = ()
    """Built-in names or scenario files; `all` stands for every built-in one."""
    routes: tuple[Routes, ...] = ()
    """Leaderboard routes, each of which counts as a scenario."""
    variants: dict[str, Variant] = Field({"default": Variant()}, min_length=1)
    """By name. The others are compared with the first."""
    seeds: Annotated[int, Field(ge=1, le=MAX_EPISODES)] | tuple[Seed, ...] = 1
    """A list of seeds, or a count n for the seeds 0 to n - 1. The variants share them."""
    servers: Names = ()
    """CARLA servers as `host:port`; embedded servers if empty."""
    retries: int = Field(2, ge=0, le=100)
    """How often an episode that crashed, hung or lost its server is run again."""
    call_timeout: float = Field(10.0, ge=0.1, le=3600)
    """A server that is silent for longer is lost, as with `mmdopt run --timeout`. [s]"""
    stall_timeout: float = Field(300.0, gt=0, le=86_400)
    """An episode that completes no cycle for this long counts as hung. [s]"""
    server_timeout: float = Field(300.0, gt=0, le=86_400)
    """The study stops once no server or node has been usable for this long. [s]"""

    @property
    def seed_list(self) -> tuple[int, ...]:
        return tuple(range(self.seeds)) if isinstance(self.seeds, int) else self.seeds

    @field_validator("seeds")
    @classmethod
    def _distinct(cls, seeds: int | tuple[int, ...]) -> int | tuple[int, ...]:
        if isinstance(seeds, tuple) and (not seeds or len(set(seeds)) < len(seeds)):
            raise ValueError("list at least one seed, and each only once")
        return seeds

    @model_validator(mode="after")
    def _has_work(self) -> "Study":
        if not self.scenarios and not self.routes:
            raise ValueError("a study needs 'scenarios' or 'routes'")
        return self
