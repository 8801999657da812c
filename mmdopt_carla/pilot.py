"""Runs the agent's cycle again and again, and holds its state in between."""

from __future__ import annotations

import logging
import math
from contextlib import AbstractContextManager, nullcontext

from mmdopt_carla.agent.cycle import Outcome, State, run_cycle
from mmdopt_carla.agent.on_road import planner
from mmdopt_carla.agent.plan import Plan
from mmdopt_carla.agent.report.assessment import Assessment, assess
from mmdopt_carla.agent.report.report import report_of
from mmdopt_carla.agent.setup import Orders, Rules, Setup, sizes_of
from mmdopt_carla.compiled import devices, programs, runtime
from mmdopt_carla.config import Config
from mmdopt_carla.config.keys import check_closed_loop_keys
from mmdopt_carla.control.controller import Controller
from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.errors import TooLate
from mmdopt_carla.inputs.parts import traceback_of
from mmdopt_carla.own_predictor import outside_predictor
from mmdopt_carla.perception import association
from mmdopt_carla.prediction.forecast import Predictor
from mmdopt_carla.prediction.outside import Predict
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.routing import Route
from mmdopt_carla.support import collector, interrupts
from mmdopt_carla.world import Command, Observation, RoadUsers
from mmdopt_carla.world.report import CycleReport

_log = logging.getLogger(__name__)


class Pilot:
    """Follows a route. Both `Driver` and `MMDOptAgent` drive through one."""

    def __init__(
        self,
        graph: LaneGraph,
        vehicle: VehicleParameters,
        config: Config,
        predictor: Predictor | Predict | None = None,
        seed: int = 0,
    ) -> None:
        check_closed_loop_keys(config, has_own_predictor=predictor is not None)
        outside = None
        if config.driving.policy == "mmdopt":
            runtime.prepare()  # before a user's predictor starts JAX
            devices.find(config.planner.device)
            outside = outside_predictor(graph, config.prediction, sizes_of(config), predictor)
        self.setup = Setup.of(graph, vehicle, config, outside, seed)
        self.state = State.first(self.setup)
        self.target_speed, self.rules, self.furniture = 30 / 3.6, Rules(), RoadUsers.nobody()
        self.may_exceed_target, self.is_shadow = True, False
        self._outcome: Outcome | None = None
        self._report: CycleReport | None = None
        self._assessed: tuple[Plan, Assessment] | None = None  # a kept plan is assessed once
        self._first_traceback: str | None = None

    @property
    def orders(self) -> Orders:
        """Those of the next cycle."""
        return Orders(
            self.target_speed, self.rules, self.furniture, self.may_exceed_target, self.is_shadow
        )

    @property
    def controller(self) -> Controller:
        """As the last cycle left it."""
        return self.state.control.controller

    @property
    def done(self) -> bool:
        """Whether the car has come to rest at the end of its route."""
        return self.state.progress.done

    @property
    def route(self) -> Route | None:
        """The one that is being followed, after any detour."""
        navigator = self.state.progress.navigator
        return navigator.route if navigator else None

    @property
    def report(self) -> CycleReport | None:
        """What the last cycle saw and decided. It is worked out when it is first asked for."""
        if self._report is None and (outcome := self._outcome):
            if self._assessed is None or self._assessed[0] is not outcome.plan:
                with self._on_its_device():
                    self._assessed = outcome.plan, assess(outcome.plan)
            self._report = report_of(self.setup, outcome, self._assessed[1], self._first_traceback)
        return self._report

    def follow(self, route: Route) -> None:
        """Drive a new route from now on."""
        self.state = self.state.following(self.setup, route)

    def retune(self, config: Config) -> None:
        """Drive in another style, or on another risk budget, from the next cycle on."""
        self.setup = self.setup.retuned(config)
        self.state = self.state._replace(planner=self.state.planner._replace(kept=None))

    def take_detour(self) -> Route | None:
        """Once: the new way to a bare destination, after a missed turn or a closed road."""
        if (navigator := self.state.progress.navigator) is None:
            return None
        navigator = navigator.copy()
        self.state = self.state._replace(progress=self.state.progress._replace(navigator=navigator))
        return navigator.take_detour()

    def warm_up(self) -> None:
        """Compile now, and not in the first cycle."""

        @programs.compiling_side_by_side()
        def warm_up() -> None:
            if self.setup.takes_risks:
                with self._on_its_device():
                    planner.warm_up(self.setup)
            association.warm_up()  # while the programs load

        with collector.loading():
            interrupts.wait_for(warm_up, "compiling the planner")

    def step(self, observation: Observation) -> Command:
        """The command for now. With no route, or no sound state, it is the brake."""
        ego, last = observation.ego, self.state.plan
        if self.setup.takes_risks:
            runtime.refuse_a_fork()
        numbers = observation.time + ego.x + ego.y + ego.z + ego.yaw + ego.speed
        if self.route is None or not math.isfinite(numbers):
            return Command(brake=1.0)
        with self._on_its_device():
            outcome, self.state = run_cycle(self.setup, self.orders, observation, self.state)
        self._outcome, self._report = outcome._replace(error=None), None  # an error may not pickle
        if (error := outcome.error) is not None:
            if self._first_traceback is None and not isinstance(error, TooLate):
                self._first_traceback = traceback_of(error.__cause__ or error)
            if last is None or last.error is None:
                _log.warning("Stopping unless this clears: %s", outcome.plan.error)
                _log.debug("The error's traceback", exc_info=error)
        return outcome.command

    def _on_its_device(self) -> AbstractContextManager[object]:
        """The lane-following baseline never starts JAX."""
        device = self.setup.config.planner.device
        return devices.running_on(device) if self.setup.takes_risks else nullcontext()
