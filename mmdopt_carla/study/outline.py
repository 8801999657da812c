"""What a report says of a study beside its results. A study's folder keeps it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mmdopt_carla.config import Config
from mmdopt_carla.inputs.parts import Part
from mmdopt_carla.study.grids import flattened


@dataclass(frozen=True)
class Outline:
    """The variants and the scenarios are in the study's order."""

    name: str = ""
    description: str = ""
    # What each variant changes of the defaults, by dotted key.
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    as_published: tuple[str, ...] = ()  # the variants whose planner is the paper's
    scenarios: tuple[str, ...] = ()
    episodes: int | None = None  # that were asked for, if that is known

    @classmethod
    def of(
        cls, configs: Mapping[str, Config], agents: Mapping[str, Part], **fields: Any
    ) -> Outline:
        """`agents` are those of the variants that name one."""
        defaults = flattened(Config().model_dump(mode="json"))
        settings: dict[str, dict[str, Any]] = {name: {} for name in configs}
        for name, agent in agents.items():
            settings[name] = flattened({"agent": agent.name, "agent_args": dict(agent.args)})
        for name, config in configs.items():
            values = flattened(config.model_dump(mode="json")).items()
            settings[name] |= {it[0]: it[1] for it in values if it not in defaults.items()}
        published = tuple(
            name
            for name, config in configs.items()
            if config.planner.is_as_published
            and config.driving.policy == "mmdopt"
            and name not in agents
        )
        return cls(settings=settings, as_published=published, **fields)
