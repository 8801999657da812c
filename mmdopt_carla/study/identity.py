"""What must stay the same for a study's results to be comparable."""

import hashlib
import json
from importlib.metadata import version
from typing import Any

from mmdopt_carla.inputs.opendrive import read_opendrive
from mmdopt_carla.study.design import Design


def identity(design: Design) -> dict[str, str]:
    """By a name that can stand in a message. Contents count, not where a file is kept."""
    maps = {file: _digest(read_opendrive(file)) for file in design.map_files}
    parts = {
        "the release of mmdopt-carla": version("mmdopt-carla"),
        "the simulator": "given servers" if design.servers else "embedded",
    }
    for name, scenario in design.scenarios.items():
        contents = scenario.model_dump(mode="json", exclude={"description"})
        if scenario.map_file:
            contents["map"] = maps[scenario.map_file]
        parts[f"the scenario {name!r}"] = _digest(contents)
    for name, config in design.configs.items():
        agent = {"agent": design.agents[name]} if name in design.agents else {}
        parts[f"the variant {name!r}"] = _digest(config.model_dump(mode="json") | agent)
    return parts


def _digest(contents: Any) -> str:
    return hashlib.sha256(json.dumps(contents, sort_keys=True).encode()).hexdigest()
