"""Carries out the window's requests in a running episode."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mmdopt_carla.config.styles import in_style
from mmdopt_carla.episode.manual import manual_command
from mmdopt_carla.errors import InputError
from mmdopt_carla.pilot import Pilot
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.roaming import drive_on, spot_under
from mmdopt_carla.scenario.interventions import Interventions
from mmdopt_carla.world import Command, EgoState, Floats
from mmdopt_carla.world.remote import REFUSED, Remote, Request

_AHEAD, _SECONDS_AHEAD = 15.0, 3.0  # of the ego, where no place was pointed at [m], [s]
_CLICK_REACH = 6.0  # from a lane's centre, for a destination [m]
_GENTLE_BRAKING = 2.5  # a click that just misses a car must not cause an emergency stop [m/s²]

Details = dict[str, Any]


class Director:
    """`send_through` gives the agent a new route, and raises InputError if there is none."""

    def __init__(
        self,
        remote: Remote,
        graph: LaneGraph,
        scene: Interventions,
        pilot: Pilot | None,
        send_through: Callable[[Floats], None],
    ) -> None:
        self._remote, self._graph, self._scene = remote, graph, scene
        self._pilot, self._send_through = pilot, send_through
        self._has_wheel, self._last = False, Command()

    def act(self, ego: EgoState) -> Iterator[tuple[str, Details]]:
        """Call once a cycle. Gives the kind and the details of an event for each request."""
        self._scene.step()
        while self._remote.requests:
            request = self._remote.requests.popleft()
            try:
                yield request.action, self._carry_out(request, ego)
            except InputError as error:
                yield REFUSED, {"action": request.action, "reason": str(error)}

    def command(self, agents: Command, ego: EgoState, dt: float) -> Command | None:
        """The keyboard's, or None while the agent has the wheel."""
        if not self._has_wheel:
            self._last = agents
            return None
        self._last = manual_command(self._remote.keyboard, ego, self._last, dt)
        return self._last

    def _carry_out(self, request: Request, ego: EgoState) -> Details:
        action, value = request
        if action == "wheel":
            self._has_wheel = bool(value)
            return {"taken": self._has_wheel}
        if action in ("risk_budget", "style"):
            self._retune(request)
            return {"value": value}
        if action == "brake":
            self._scene.brake(value)
            return {"other_id": value}
        if action == "cut_in":
            self._scene.cut_in(value, ego)
            return {"other_id": value}
        xy = self._ahead_of(ego) if value is None else value
        place = {"point": [xy.real, xy.imag]}
        if action == "pedestrian":
            return place | {"other_id": self._scene.send_pedestrian(xy, ego)}
        if action == "obstacle":
            identity, is_new = self._scene.toggle_obstacle(xy, ego)
            return place | {"other_id": identity, "removed": not is_new}
        goal = self._graph.pose_at(*self._scene.lane_at(xy, ego.z, _CLICK_REACH))
        apart = (complex(*goal[:2]) - complex(ego.x, ego.y)) * cmath.exp(-1j * ego.yaw)
        if apart.real > 0.0 and abs(apart) < ego.speed**2 / (2.0 * _GENTLE_BRAKING):
            raise InputError("that is too near to stop gently")
        try:
            self._send_through(np.array([goal[:3]]))
        except InputError:
            raise InputError("no lane leads there from here") from None
        return {"point": list(goal[:2])}

    def _retune(self, request: Request) -> None:
        if self._pilot is None:
            raise InputError("this agent has no settings of ours")
        config = self._pilot.setup.config
        if request.action == "style":
            self._pilot.retune(in_style(config, request.value))
        elif config.planner.risk_budget is None:
            raise InputError("this config has no risk budget")
        else:
            planner = config.planner.model_copy(update={"risk_budget": request.value})
            self._pilot.retune(config.model_copy(update={"planner": planner}))

    def _ahead_of(self, ego: EgoState) -> complex:
        here = spot_under(self._graph, (ego.x, ego.y, ego.z, ego.yaw))
        there = drive_on(self._graph, here, _AHEAD + _SECONDS_AHEAD * max(ego.speed, 0.0))
        return complex(*self._graph.pose_at(*there)[:2])
