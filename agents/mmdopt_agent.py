"""The entry file for the evaluators of the CARLA Leaderboard and Bench2Drive, and ScenarioRunner.

    leaderboard_evaluator.py --agent agents/mmdopt_agent.py --agent-config CONFIG.yaml ...
    scenario_runner.py --agent agents/mmdopt_agent.py --agentConfig CONFIG.yaml --route ...

The config is optional. With MMDOPT_RECORD=DIR, each route leaves a run folder in DIR.

The agent reads the simulator's ground truth, which makes it a privileged expert: its scores are
not those of an entry to any of the Leaderboard's tracks.
"""

from __future__ import annotations

import argparse
import itertools
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import carla
from srunner.scenariomanager.carla_data_provider import CarlaDataProvider

from mmdopt_carla import MMDOptAgent
from mmdopt_carla.config import load_config

# The two tools have base classes with different constructors. The evaluator has imported its own
# by the time that it loads this file.
IN_LEADERBOARD = "leaderboard.autoagents.autonomous_agent" in sys.modules
if IN_LEADERBOARD:
    from leaderboard.autoagents.autonomous_agent import AutonomousAgent, Track
else:
    from srunner.autoagents.autonomous_agent import AutonomousAgent

TARGET_SPEED = 50.0  # lower where signs or curves ask for it [km/h]


def get_entry_point() -> str:
    """The evaluator asks for the class's name; ScenarioRunner derives it from this file's."""
    return "MmdoptAgent"


class MmdoptAgent(AutonomousAgent):
    """MMDOptAgent at the wheel of the tool's ego."""

    _agent: MMDOptAgent | None = None
    _error: Exception | None = None
    _plan: Sequence[carla.Location] = ()
    _metrics_file: Path | None = None

    def setup(self, path_to_conf_file: str) -> None:
        config, self._save_name = _split_off_save_names(path_to_conf_file or "")
        self._config = load_config(config or None)
        self._metrics: list[dict[str, Any]] = []
        folder = os.environ.get("SAVE_PATH")
        if folder and self._save_name and hasattr(self, "get_metric_info"):
            self._metrics_file = Path(folder, self._save_name, "metric_info.json")
            self._metrics_file.parent.mkdir(parents=True, exist_ok=True)
        if IN_LEADERBOARD:
            self.track = Track(_chosen_track())

    def set_global_plan(
        self, global_plan_gps: Any, global_plan_world_coord: Sequence[tuple[carla.Transform, Any]]
    ) -> None:
        """Keep every point. The base class thins them out, and loses where lanes are changed."""
        self._plan = [transform.location for transform, _ in global_plan_world_coord]

    def sensors(self) -> list[dict[str, Any]]:
        """Every tool calls this once the ego exists and before it times steps, so compile here.

        Leaderboard 1.0 also calls it earlier, when there is neither a world nor a plan.
        """
        if self._agent is None and self._error is None and self._plan:
            try:
                self._take_the_wheel()
            except Exception as error:
                # Raised here, an evaluator would blame the simulator and skip all later routes.
                self._error = error
        # The evaluator marks the results of an agent without any sensor as invalid.
        speedometer = {"type": "sensor.speedometer", "id": "speed", "reading_frequency": 20}
        return [speedometer] if IN_LEADERBOARD else []

    def run_step(self, input_data: Any, timestamp: float) -> carla.VehicleControl:
        if self._error:
            raise self._error
        assert self._agent is not None, "the tool has not called sensors() since it set the plan"
        if self._metrics_file:
            self._metrics.append(self.get_metric_info())
        return self._agent.run_step()

    def destroy(self) -> None:
        if self._agent:
            self._agent.close()
        if self._metrics_file:  # for Bench2Drive's efficiency and smoothness figures
            self._metrics_file.write_text(json.dumps(dict(enumerate(self._metrics))))

    def _take_the_wheel(self) -> None:
        ego = CarlaDataProvider.get_hero_actor()
        record = _new_run_folder(self._save_name or "route")
        self._agent = MMDOptAgent(ego, TARGET_SPEED, config=self._config, record=record)
        # A route is complete only once the car has passed its end.
        self._agent.set_global_plan(self._plan, stop_waypoint_creation=False)


def _new_run_folder(name: str) -> Path | None:
    """Making it claims it, so several evaluators may share one MMDOPT_RECORD."""
    if not (root := os.environ.get("MMDOPT_RECORD")):
        return None
    Path(root).mkdir(parents=True, exist_ok=True)
    folder, numbers = Path(root, name), itertools.count(2)
    while True:
        try:
            folder.mkdir()
            return folder
        except FileExistsError:
            folder = Path(root, f"{name}_{next(numbers)}")


def _split_off_save_names(argument: str) -> tuple[str, str]:
    """The config, and the last of the "+name"s that Bench2Drive appends, one for each route."""
    parts = argument.split("+")
    for count in range(len(parts), 0, -1):  # a path may have a plus of its own
        config = "+".join(parts[:count])
        # Unlike Path.is_file, this takes a name that is too long for the file system.
        if config.endswith((".yaml", ".yml")) or os.path.isfile(config):  # noqa: PTH113
            break
    return config, parts[-1] if count < len(parts) else ""


def _chosen_track() -> str:
    """The evaluator refuses an agent of another track than its own, yet does not pass that on."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--track", default="SENSORS")
    return parser.parse_known_args()[0].track
