"""A scenario's cars that are driven by this agent, as the ego is."""

from __future__ import annotations

from mmdopt_carla.bridge.agent import MMDOptAgent
from mmdopt_carla.bridge.launch import Launch
from mmdopt_carla.bridge.session import Session
from mmdopt_carla.config import Config
from mmdopt_carla.maps.frames import KMH, to_location
from mmdopt_carla.scenario.actors import Actor
from mmdopt_carla.scenario.layout import Layout
from mmdopt_carla.scenario.stage import BLUEPRINTS


class OtherAgent:
    """Spawned when it is made. It drives to its goal once it has been given the wheel."""

    def __init__(self, session: Session, actor: Actor, layout: Layout) -> None:
        assert actor.agent is not None
        self._session, self.name = session, actor.name
        self._goal, self._target_speed = layout.find(actor.agent.goal), actor.agent.target_speed
        start = layout.spots[actor.name]
        pose = start.xy.real, start.xy.imag, start.z, start.yaw
        blueprint = actor.blueprint or BLUEPRINTS[actor.kind]
        self.launch = Launch(session, blueprint, pose, actor.speed, role=actor.name)

    def take_the_wheel(self, config: Config, seed: int) -> None:
        """Once the car is on its mark."""
        vehicle, speed = self.launch.vehicle, self._target_speed / KMH
        self._agent = MMDOptAgent(
            vehicle, speed, map_inst=self._session.map, config=config, seed=seed
        )
        goal = self._goal
        self._agent.set_destination(to_location(goal.xy.real, goal.xy.imag, goal.z))

    def step(self) -> None:
        """Call before each tick."""
        self._session.drive(self.launch.vehicle, self._agent.run_step())
