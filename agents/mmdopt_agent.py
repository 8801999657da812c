"""The entry file for the CARLA Leaderboard's evaluator and for ScenarioRunner's routes.

    leaderboard_evaluator.py --agent agents/mmdopt_agent.py --agent-config CONFIG.yaml ...
    scenario_runner.py --agent agents/mmdopt_agent.py --agentConfig CONFIG.yaml --route ...

The config is optional. The agent reads the simulator's ground truth, which makes it a privileged
expert: its scores are not those of an entry to any of the Leaderboard's tracks.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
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

    def setup(self, path_to_conf_file: str) -> None:
        self._config = load_config(path_to_conf_file or None)
        if IN_LEADERBOARD:
            self.track = Track(_chosen_track())

    def set_global_plan(
        self, global_plan_gps: Any, global_plan_world_coord: Sequence[tuple[carla.Transform, Any]]
    ) -> None:
        """Keep every point. The base class thins them out, and loses where lanes are changed."""
        self._plan = [transform.location for transform, _ in global_plan_world_coord]

    def sensors(self) -> list[dict[str, Any]]:
        """Both tools call this once the ego exists and before they time steps, so compile here."""
        if not hasattr(self, "_agent"):
            ego = CarlaDataProvider.get_hero_actor()
            self._agent = MMDOptAgent(ego, TARGET_SPEED, config=self._config)
            self._agent.set_global_plan(self._plan)
        # The evaluator marks the results of an agent without any sensor as invalid.
        speedometer = {"type": "sensor.speedometer", "id": "speed", "reading_frequency": 20}
        return [speedometer] if IN_LEADERBOARD else []

    def run_step(self, input_data: Any, timestamp: float) -> carla.VehicleControl:
        return self._agent.run_step()


def _chosen_track() -> str:
    """The evaluator refuses an agent of another track than its own, yet does not pass that on."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--track", default="SENSORS")
    return parser.parse_known_args()[0].track
