"""Tries out the user's parts before any episode, so that a mistake costs one line and no run.

A child process does it: a predictor's history then starts with the episode, and a study's
coordinator holds no network in memory.
"""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress

from mmdopt_carla.config import Config
from mmdopt_carla.config.keys import refuse_open_loop_keys
from mmdopt_carla.errors import InputError, TooLate
from mmdopt_carla.inputs.parts import Part
from mmdopt_carla.prediction.config import BUILT_IN
from mmdopt_carla.support.children import python_command

_REFUSAL = "mmdopt refuses a part: "  # tells our line from whatever the user's code prints


def try_parts(agents: Mapping[str, tuple[Config, Part | None]]) -> None:
    """Raises InputError for the first that is wrong. Each key begins its message."""
    for label, (config, _) in agents.items():
        try:
            refuse_open_loop_keys(config)
        except InputError as error:
            raise InputError(f"{label}{error}") from None
    trials = [
        (label, config.model_dump(mode="json"), agent)
        for label, (config, agent) in agents.items()
        if agent or _names_a_part(config)
    ]
    if not trials:
        return
    child = subprocess.run(
        python_command(__name__), input=json.dumps(trials).encode(), capture_output=True
    )
    _, refused, line = child.stdout.decode(errors="replace").rpartition(_REFUSAL)
    if refused:
        raise InputError(json.loads(line.splitlines()[0]))
    if child.returncode:
        last = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"loading your modules ends Python with status {child.returncode}: {last}")


def _names_a_part(config: Config) -> bool:
    return config.prediction.model not in BUILT_IN or _changes_the_planner(config)


def _changes_the_planner(config: Config) -> bool:
    return bool(config.planner.own_parts) or config.driving.cost is not None


def try_here(config: Config, agent: Part | None) -> None:
    """The child's work."""
    from mmdopt_carla.compiled import runtime

    runtime.prepare()  # before a user's module starts JAX
    if agent:
        from mmdopt_carla.bridge.named_agent import load_agent

        load_agent(agent, config)
    if config.prediction.model not in BUILT_IN:
        _try_predictor(config)
    if _changes_the_planner(config):
        from mmdopt_carla.agent.method import Method

        Method.of(config)


def _try_predictor(config: Config) -> None:
    from mmdopt_carla.own_predictor import KEY, outside_predictor
    from mmdopt_carla.prediction.resampling import PredictorError
    from mmdopt_carla.prediction.samples import Sizes
    from mmdopt_carla.road_map import RoadMap
    from mmdopt_carla.world import EgoState, Observation, RoadUsers

    predictor = outside_predictor(RoadMap.straight().graph, config.prediction, Sizes(1, 1, 1))
    assert predictor is not None
    others = RoadUsers.of([(60.0, 0.0), (45.0, 3.5), (90.0, 3.5)], velocity=(8.0, 0.0))
    try:
        with suppress(TooLate):
            predictor.watch(Observation(0.0, EgoState(30.0, 0.0, 0.0, 0.0, 10.0), others))
    except PredictorError as error:
        if error.__cause__ is None:  # an exception may be due to this made-up scene
            raise InputError(f"{KEY}: with {len(others)} road users, {error}") from None


if __name__ == "__main__":
    for label, settings, agent in json.load(sys.stdin):
        try:
            try_here(Config.model_validate(settings), agent and Part(*agent))
        except InputError as error:
            print(_REFUSAL + json.dumps(f"{label}{error}"), flush=True)
            break
