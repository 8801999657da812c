"""Any agent with the interface of CARLA's BasicAgent, at the wheel of a run."""

from __future__ import annotations

import copy
import inspect
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import carla

from mmdopt_carla.bridge.agent import MMDOptAgent
from mmdopt_carla.bridge.connection import is_refusal, is_timeout
from mmdopt_carla.bridge.observing.observer import EgoMissing, Observer
from mmdopt_carla.bridge.plans import points_of, to_plan
from mmdopt_carla.config import Config
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs import parts
from mmdopt_carla.inputs.parts import Part
from mmdopt_carla.maps.lanes import read_lanes
from mmdopt_carla.pilot import Pilot
from mmdopt_carla.road.routing import Route, plan_route
from mmdopt_carla.world import Observation
from mmdopt_carla.world.report import CycleReport

KEY = "agent"
_SPACING = 2.0  # of a plan's waypoints, as from CARLA's own route planner [m]


class AgentError(RuntimeError):
    """The agent raised an exception, or answered with something other than a control."""


def load_agent(part: Part, config: Config) -> type:
    """Its class, once all is checked that needs no world."""
    kind = parts.load(KEY, part.name)
    if not inspect.isclass(kind):
        raise InputError(f"{KEY}: {part.name} must be a class, not a {type(kind).__name__}")
    if not hasattr(kind, "run_step"):
        raise InputError(f"{KEY}: {part.name} has no method run_step")
    if not (hasattr(kind, "set_global_plan") or hasattr(kind, "set_destination")):
        raise InputError(f"{KEY}: {part.name} has neither set_global_plan nor set_destination")
    if not issubclass(kind, MMDOptAgent) and config != Config():
        raise InputError(f"{KEY}: {part.name} reads no config of ours, so it takes no settings")
    offered = _offered(kind, target_speed=None, map_inst=None, config=None, seed=None)
    parts.check_call(KEY, part.name, kind, "vehicle", **{**offered, **part.args})
    if inspect.isfunction(step := inspect.getattr_static(kind, "run_step", None)):
        parts.check_call(KEY, f"{part.name}.run_step", step, "self")
    return kind


class NamedAgent:
    """Gives a run what it needs beside the control: the truth, the route and any report."""

    def __init__(
        self,
        vehicle: carla.Vehicle,
        target_speed: float,
        *,
        map_inst: carla.Map,
        config: Config,
        seed: int,
        part: Part,
    ) -> None:
        kind = load_agent(part, config)
        self._name, self._map, self._world = part.name, map_inst, vehicle.get_world()
        self._observer = Observer(vehicle)
        self._vehicle = vehicle
        self._observation: Observation | None = None
        self.route: Route | None = None
        offered = _offered(
            kind, target_speed=target_speed, map_inst=map_inst, config=config, seed=seed
        )
        with parts.blamed(KEY, f"cannot make {part.name}"):
            self._agent = kind(vehicle, **{**offered, **copy.deepcopy(part.args)})
            if "target_speed" not in {*offered, *part.args} and hasattr(kind, "set_target_speed"):
                self._agent.set_target_speed(target_speed)

    @property
    def observation(self) -> Observation | None:
        """The truth at the latest tick that showed the car."""
        with suppress(EgoMissing):
            self._observation = self._observer.observe()
        return self._observation

    @property
    def report(self) -> CycleReport | None:
        """None unless the agent is a subclass of ours."""
        return self._agent.report if isinstance(self._agent, MMDOptAgent) else None

    @property
    def driver(self) -> Pilot | None:
        """Likewise."""
        return self._agent.driver if isinstance(self._agent, MMDOptAgent) else None

    def set_global_plan(self, places: Sequence[carla.Location]) -> None:
        """Every agent is given the route that it is judged on, as waypoints with road options."""
        if self.observation is None:
            return
        ego, graph = self.observation.ego, read_lanes(self._map, self._world)
        route = plan_route(graph, (ego.x, ego.y, ego.z, ego.yaw), points_of(places))
        # Ours finds the same route from the places, and so drives as it does without a name.
        is_ours = isinstance(self._agent, MMDOptAgent)
        plan = places if is_ours else to_plan(route, self._map, _SPACING)
        with parts.blamed(KEY, f"cannot give {self._name} its route"):
            if hasattr(self._agent, "set_global_plan"):
                self._agent.set_global_plan(plan)
            else:
                self._agent.set_destination(places[-1])
        self.route = route

    def run_step(self) -> carla.VehicleControl:
        """Raises AgentError for any failure but the server's."""
        try:
            control = self._agent.run_step()
        except (Exception, SystemExit) as error:
            if is_timeout(error) or is_refusal(error):
                raise
            raise AgentError(f"the agent raised {parts.describe(error)}") from error
        if not self._vehicle.is_alive:
            raise AgentError("the agent has destroyed its vehicle")
        if not isinstance(control, carla.VehicleControl):
            kind = type(control).__name__
            raise AgentError(f"the agent's run_step returned {kind}, not a carla.VehicleControl")
        if not math.isfinite(control.throttle + control.brake + control.steer):
            raise AgentError("the agent's control holds NaN or infinity")
        return control


def _offered(kind: type, **arguments: Any) -> dict[str, Any]:
    """Those that the class names. Another agent's `config` may mean anything."""
    if not issubclass(kind, MMDOptAgent):
        del arguments["config"]
    elif any(it.kind is it.VAR_KEYWORD for it in inspect.signature(kind).parameters.values()):
        return arguments
    return {name: value for name, value in arguments.items() if parts.takes(kind, name)}
