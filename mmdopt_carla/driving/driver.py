"""An observation in, a command out. The driver knows no simulator."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mmdopt_carla.config import Config
from mmdopt_carla.control.controller import Controller
from mmdopt_carla.control.reference import Motion
from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.driving.crossing import Crossings
from mmdopt_carla.driving.decision import Decision, Policy
from mmdopt_carla.driving.follow_lane import FollowLanePolicy
from mmdopt_carla.driving.keys import check_closed_loop_keys
from mmdopt_carla.driving.limits import limited_by
from mmdopt_carla.driving.risk_policy import RiskPolicy
from mmdopt_carla.driving.road_ahead import RoadAhead, look_ahead
from mmdopt_carla.driving.rules import Rules
from mmdopt_carla.driving.solver import SPENDABLE, USUAL_BUDGET
from mmdopt_carla.driving.stops import Stop, Stops
from mmdopt_carla.driving.trajectory import (
    PLAN_TIMES,
    Origin,
    Trajectory,
    keeping_offset,
    next_origin,
)
from mmdopt_carla.driving.turn_signals import TurnSignals
from mmdopt_carla.errors import TooLate
from mmdopt_carla.inputs.parts import describe, is_part, traceback_of
from mmdopt_carla.manoeuvring.execution import Move
from mmdopt_carla.manoeuvring.situation import Situation
from mmdopt_carla.manoeuvring.supervisor import Supervisor
from mmdopt_carla.perception import association
from mmdopt_carla.perception.ego_error import EgoError
from mmdopt_carla.perception.estimator import Estimate, Estimator, is_tracking
from mmdopt_carla.perception.occlusion import Occlusion
from mmdopt_carla.perception.sampler import UncertainSampler
from mmdopt_carla.perception.sight import Sight
from mmdopt_carla.planning import programs, runtime
from mmdopt_carla.prediction.choice import make_sampler
from mmdopt_carla.prediction.config import BUILT_IN
from mmdopt_carla.prediction.constant_velocity import ConstantVelocityPredictor
from mmdopt_carla.prediction.forecast import Predictor
from mmdopt_carla.prediction.outside import Predict
from mmdopt_carla.prediction.resampling import PredictorError
from mmdopt_carla.prediction.samples import TIMES
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.navigator import Navigator
from mmdopt_carla.road.routing import Route
from mmdopt_carla.support import collector, interrupts
from mmdopt_carla.world import Command, EgoState, Kind, Observation, RoadUsers
from mmdopt_carla.world.report import CycleReport, Limit

_log = logging.getLogger(__name__)
_GRACE, _FALLBACK_BRAKING = 0.5, 3.0  # on an error: keep to the plan, then brake [s], [m/s²]
_ARRIVED, _ARRIVED_SPEED = 1.5, 0.3  # [m], [m/s]
_LONGEST_OVERRUN = 150.0  # past the goal [m]
_FULL_BRAKE = Command(brake=1.0)


class _PlannerError(RuntimeError):
    """The planner answered, but the answer cannot be used."""


class Driver:
    """Follows a route: predicts, plans and tracks in every call of `step`."""

    def __init__(
        self,
        graph: LaneGraph,
        vehicle: VehicleParameters,
        config: Config,
        predictor: Predictor | Predict | None = None,
        seed: int = 0,
    ) -> None:
        check_closed_loop_keys(config, has_own_predictor=predictor is not None)
        self.target_speed = 30 / 3.6  # [m/s]
        self.rules = Rules()
        self.furniture = RoadUsers.nobody()  # poles and fences nearby, which only manoeuvres mind
        self.controller = Controller(vehicle, config.control)
        self._graph, self._vehicle, self._config = graph, vehicle, config
        self._policy = _make_policy(graph, vehicle, config, predictor, seed)
        self._supervisor = _make_supervisor(graph, vehicle, config, predictor, seed)
        self._ego_error = EgoError()
        self._estimator = Estimator(graph, config.perception, config.tracking)
        self._stops = Stops(vehicle.rear_axle_offset + vehicle.half_length, 2 * vehicle.half_length)
        self._turn_signals, self._crossings = TurnSignals(), Crossings()
        self._navigator: Navigator | None = None
        self._decision: Decision | None = None
        self._move: Move | None = None  # of a manoeuvre, which then replaces the decision's plan
        self._report: CycleReport | None = None
        self._seen: RoadUsers | None = None
        self._stop = Stop(math.inf, Limit("goal"))
        self._views: tuple[Sight, ...] = ()
        self._error: str | None = None
        self._limited_by: Callable[[Limit | None], Limit | None] = lambda hindrance: hindrance
        self._first_traceback: str | None = None
        self._time = self._tracking_error = self._overrun = 0.0
        self.done = False

    def follow(self, route: Route) -> None:
        """Drive a new route from now on."""
        may_turn_round = self._supervisor is not None and self._vehicle.can_reverse
        self._navigator = Navigator(self._graph, route, self._vehicle.body, may_turn_round)
        self.done, self._overrun = False, 0.0
        if self._supervisor:
            self._supervisor.reset()

    @property
    def route(self) -> Route | None:
        """The one that is being followed, after any detour."""
        return self._navigator.route if self._navigator else None

    def take_detour(self) -> Route | None:
        """Once: the new way to a bare destination, after a missed turn or a closed road."""
        return self._navigator.take_detour() if self._navigator else None

    def warm_up(self) -> None:
        """Compile now, and not in the first cycle."""

        @programs.compiling_side_by_side()
        def warm_up() -> None:
            self._policy.warm_up()
            association.warm_up()  # while the programs load

        with collector.loading():
            interrupts.wait_for(warm_up, "compiling the planner")

    def step(self, observation: Observation) -> Command:
        """The command for now. With no route, or no sound state, it is the brake."""
        ego = observation.ego
        if isinstance(self._policy, RiskPolicy):
            runtime.refuse_a_fork()
        if self._navigator is None or not math.isfinite(observation.time + _sum_of(ego)):
            return _FULL_BRAKE
        self._time, self._report = observation.time, None
        origin, to_goal = self._localise(observation, self._navigator)
        try:
            began = time.perf_counter()
            seen = self._perceive(observation)
            road_ahead = self._look_ahead(seen, origin, to_goal)
            decision = self._plan(seen, road_ahead, began)
            move = self._manoeuvre(seen, road_ahead, decision)
            self._decision, self._move, self._error = decision, move, None
        except Exception as error:  # whatever went wrong, the car is still moving
            self._decision, self._move = self._fall_back(origin, error), None
        return self._track(observation, self._decision)

    @property
    def motion(self) -> Motion:
        """What the last step followed."""
        assert self._decision is not None
        return self._move.motion if self._move else self._decision.plan.motion

    @property
    def report(self) -> CycleReport | None:
        """What the last cycle saw and decided."""
        if self._report is None and self._move is not None:
            report = self._move.report(self._config.planner.risk_budget or 1.0)
            self._report = replace(report, seen=self._seen, first_traceback=self._first_traceback)
        if self._report is None and self._decision is not None:
            plan, assessment = self._decision.plan, self._decision.assess()
            budget = self._config.planner.risk_budget or 1.0
            self._report = CycleReport(
                times=TIMES,
                plan_xy=plan.positions(self._time, self._vehicle.rear_axle_offset),
                plan_speed=np.interp(self._time + TIMES, plan.motion.times, plan.speed),
                collision_probability=assessment.probability,
                collision_bound=assessment.bound,
                clear=self._decision.clear and not assessment.probability > budget,
                fault=self._error,
                first_traceback=self._first_traceback,
                tracking_error=self._tracking_error,
                predictions=assessment.predictions,
                limited_by=None if self._error else self._limited_by(assessment.hindrance),
                ways_out=assessment.ways_out,
                seen=self._seen,
            )
        if self._report is not None and self._report.in_view is None and self._views:
            self._report = replace(self._report, in_view=self._views[0].outline())
        return self._report

    @property
    def _last_plan(self) -> Trajectory | None:
        return self._decision.plan if self._decision else None

    @property
    def _followed(self) -> Trajectory | None:
        return None if self._move else self._last_plan

    def _localise(self, observation: Observation, navigator: Navigator) -> tuple[Origin, float]:
        """The state in Frenet coordinates to plan from, and the distance to the goal [m]."""
        ego, behind = observation.ego, self._vehicle.rear_axle_offset
        x, y = ego.x - behind * math.cos(ego.yaw), ego.y - behind * math.sin(ego.yaw)
        course, s, d = navigator.update(x, y, ego.z, ego.yaw, self._move is None)
        origin, self._tracking_error = next_origin(self._followed, self._time, ego, course, s, d)
        to_goal = course.end - s - behind if course.is_last else math.inf
        self.done |= to_goal < _ARRIVED and abs(ego.speed) < _ARRIVED_SPEED
        return origin, to_goal

    def _perceive(self, observation: Observation) -> Observation:
        """The road users as filtered, less those that are not to be heeded."""
        seen = self._estimator.update(observation)
        self._views = seen.views if isinstance(seen, Estimate) else ()
        others = self._seen = seen.others
        heeded = np.isfinite(others.xy + others.velocity + others.half_size).all(1)
        heeded &= np.isfinite(others.z + others.yaw)
        if not self.rules.vehicles:
            heeded &= others.kinds > Kind.CYCLIST
            seen = replace(seen, views=()) if isinstance(seen, Estimate) else seen
        return seen if heeded.all() else replace(seen, others=others.take(heeded))

    def _look_ahead(self, seen: Observation, origin: Origin, to_goal: float) -> RoadAhead:
        """The road that a plan can reach, with its speed limits and the next stop."""
        driving, signed = self._config.driving, self.rules.speed_limits
        self._stop = stop = self._next_stop(seen, origin, to_goal)
        takes_gaps = driving.policy == "mmdopt"
        crossing = (
            self._crossings.update(origin, seen.others, stop.distance) if takes_gaps else None
        )
        curvature_rate = self.controller.steering_rate / self._vehicle.wheelbase
        road_ahead = look_ahead(
            origin, self.target_speed, signed, stop.distance, driving, crossing, curvature_rate
        )
        errors = seen.ego.speed - origin.speed, self._tracking_error
        margins = self._ego_error.margins(seen.time, origin.speed, *errors)
        lag = seen.lag if isinstance(seen, Estimate) else 0.0
        return replace(road_ahead, margins=margins, lag=lag)

    def _plan(self, seen: Observation, road_ahead: RoadAhead, began: float) -> Decision:
        """Predict, reduce, optimise and check: see `RiskPolicy.decide`."""
        driving = self._config.driving
        decision = self._policy.decide(seen, road_ahead, self._last_plan)
        self._limited_by = partial(
            limited_by, decision.plan, road_ahead, self._stop, self.target_speed, driving.braking
        )
        plan, took = decision.plan, time.perf_counter() - began
        parts = plan.coefficients, plan.speed, () if plan.behaviour is None else plan.behaviour
        if not np.isfinite(np.concatenate(parts)).all():
            own = {"driving.cost": driving.cost or "", "planner.risk": self._config.planner.risk}
            hints = (f"; {key}={it} may give NaN" for key, it in own.items() if is_part(it))
            raise _PlannerError("the plan is not finite" + "".join(hints))
        if driving.deadline is not None and took > driving.deadline:
            raise TooLate(f"planning missed its deadline of {driving.deadline:g} s")
        return decision

    def _manoeuvre(
        self, seen: Observation, road_ahead: RoadAhead, decision: Decision
    ) -> Move | None:
        """At walking pace, where no plan along the road leads on."""
        if self._supervisor is None or self._navigator is None:
            return None
        situation = Situation(
            self._graph, self._vehicle.body, seen, road_ahead, decision, self.furniture
        )
        return self._supervisor.step(situation, self._navigator)

    def _track(self, observation: Observation, decision: Decision) -> Command:
        command = self.controller.step(observation.time, observation.ego, self.motion)
        side = self._turn_signals.update(observation.time, decision)
        return replace(command, turn_signal=self._move.turn_signal if self._move else int(side))

    def _next_stop(self, seen: Observation, origin: Origin, to_goal: float) -> Stop:
        stops = [self._stops.at_line(origin, seen.ego.speed, seen.lights, self.rules)]
        if self._decision and self._decision.plan.origin.course is origin.course:
            stops.append(self._stops.before_junction(origin, self._decision.jam_at))
        stops.append(self._stop_at_goal(origin, to_goal))
        return min(stops, key=lambda stop: stop.distance)

    def _stop_at_goal(self, origin: Origin, to_goal: float) -> Stop:
        """The car drives on past its goal, sooner than stop before a driver who does not brake."""
        if self._decision and self._decision.is_chased and to_goal < math.inf:
            course = origin.course
            mapped = np.append(course.lanes[course.line.index(course.end) :] >= 0, False).argmin()
            longest = min(_LONGEST_OVERRUN, mapped * course.line.spacing)
            stopping = origin.speed**2 / (2.0 * self._config.driving.braking)
            self._overrun = min(max(self._overrun, stopping - to_goal), longest)
            return Stop(max(to_goal + longest, 0.0), Limit("goal"))
        return Stop(max(to_goal + self._overrun, 0.0), Limit("goal"))

    def _fall_back(self, origin: Origin, error: Exception) -> Decision:
        """Follow the last plan a little further, then brake along it."""
        previous = self._followed
        if self._supervisor:
            self._supervisor.reset()
        is_expected = isinstance(error, PredictorError | _PlannerError | TooLate)
        cause = str(error) if is_expected else f"the planner raised {describe(error)}"
        if self._first_traceback is None and not isinstance(error, TooLate):
            self._first_traceback = traceback_of(error.__cause__ or error)
        was_sound, self._error = self._error is None, cause
        if was_sound:
            _log.warning("Stopping unless this clears: %s", cause)
            _log.debug("The error's traceback", exc_info=error)
        if previous is None or previous.origin.course is not origin.course:
            coasting = keeping_offset(origin, origin.offset, np.full_like(PLAN_TIMES, origin.speed))
            return Decision(coasting.then_stopping(0.0, _FALLBACK_BRAKING), clear=False)
        plan = previous.then_stopping(_GRACE, _FALLBACK_BRAKING) if was_sound else previous
        return Decision(plan, clear=False)


def _sum_of(ego: EgoState) -> float:
    return ego.x + ego.y + ego.z + ego.yaw + ego.speed


def _make_policy(
    graph: LaneGraph,
    vehicle: VehicleParameters,
    config: Config,
    predictor: Predictor | Predict | None,
    seed: int,
) -> Policy:
    if config.driving.policy == "follow_lane":
        return FollowLanePolicy(vehicle, config.driving)
    runtime.prepare()
    runtime.refuse_a_fork()
    is_filtered = is_tracking(config.perception, config.tracking)
    unfiltered = 0.0 if is_filtered else config.perception.position_noise
    noise = math.hypot(config.prediction.position_noise, unfiltered)
    prediction = config.prediction.model_copy(update={"position_noise": noise})
    sampler = make_sampler(graph, prediction, config.driving.road_user_slots, seed, predictor)
    occlusion = None
    if is_filtered or config.perception.limits_sight:
        sampler = UncertainSampler(sampler, prediction.samples, seed)
        if config.perception.limits_sight and config.hidden.enabled:
            occlusion = Occlusion(graph, sampler, config.hidden, prediction.samples)
    driving = config.driving
    if predictor is not None or prediction.model not in BUILT_IN:  # it may change its mind any time
        driving = driving.model_copy(update={"replan_interval": 0.0})
    return RiskPolicy(sampler, vehicle, config.planner, driving, seed, occlusion, graph.origin)


def _make_supervisor(
    graph: LaneGraph,
    vehicle: VehicleParameters,
    config: Config,
    predictor: Predictor | Predict | None,
    seed: int,
) -> Supervisor | None:
    if config.driving.policy == "follow_lane":
        return None
    # A user's predictor is called once a cycle, so the probe cannot share it.
    is_built_in = predictor is None and config.prediction.model == "intent"
    stand_in = None if is_built_in else ConstantVelocityPredictor()
    probe = _make_policy(graph, vehicle, config, stand_in, seed)
    allowance = SPENDABLE * (config.planner.risk_budget or USUAL_BUDGET)
    return Supervisor(probe, allowance, config.driving.pass_in_oncoming_lane, vehicle.can_reverse)
