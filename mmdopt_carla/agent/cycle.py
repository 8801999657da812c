"""One cycle of the agent: an observation in, a command out. It knows no simulator.

Each stage takes its part of the state and returns a new one, and changes nothing that it is given.
So any cycle can be run again from its arguments, and gives the same plan.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmdopt_carla.agent.beliefs.belief import Beliefs, believe
from mmdopt_carla.agent.errors import check_usable, stopping_plan
from mmdopt_carla.agent.low_speed.situation import Situation
from mmdopt_carla.agent.low_speed.supervisor import Supervisor, manoeuvre
from mmdopt_carla.agent.motion.turn_signals import Blink
from mmdopt_carla.agent.on_road import planner
from mmdopt_carla.agent.on_road.follow_lane import follow_lane
from mmdopt_carla.agent.plan import Plan
from mmdopt_carla.agent.route.progress import Pace, Progress, localise, survey
from mmdopt_carla.agent.route.road_ahead import RoadAhead
from mmdopt_carla.agent.scene.scene import Scene, describe
from mmdopt_carla.agent.setup import Orders, Rules, Setup
from mmdopt_carla.control.controller import Controller
from mmdopt_carla.perception.estimator import Estimate, Estimator
from mmdopt_carla.road.navigator import Navigator
from mmdopt_carla.road.routing import Route
from mmdopt_carla.world import Command, Kind, Observation


class ControlState(NamedTuple):
    """What the controller has learnt of the car, and the turn signal that is on."""

    controller: Controller
    blink: Blink = Blink()


class State(NamedTuple):
    """All that the agent remembers between two cycles."""

    tracks: Estimator
    control: ControlState
    supervisor: Supervisor  # runs the manoeuvres at walking pace
    progress: Progress = Progress()
    beliefs: Beliefs = Beliefs()
    planner: planner.PlannerState = planner.PlannerState()
    plan: Plan | None = None  # the plan that the car is following
    time: float = math.inf  # when the last cycle ran [s]

    @classmethod
    def first(cls, setup: Setup) -> State:
        """The initial state: the car has seen nothing yet, and has no route."""
        tracks = Estimator(setup.graph, setup.config.perception, setup.config.tracking)
        controller = Controller(setup.vehicle, setup.config.control)
        return cls(tracks, ControlState(controller), Supervisor())

    def following(self, setup: Setup, route: Route) -> State:
        """This state with a new route. Any manoeuvre under way is dropped."""
        may_turn_round = setup.takes_risks and setup.vehicle.can_reverse
        navigator = Navigator(setup.graph, route, setup.vehicle.body, may_turn_round)
        progress = self.progress._replace(navigator=navigator, done=False)
        return self._replace(progress=progress, supervisor=self.supervisor.dismissed())


class Outcome(NamedTuple):
    """A cycle's command, and what a report of it needs."""

    command: Command
    plan: Plan
    seen: Observation
    road_ahead: RoadAhead | None  # None after an error
    tracking_error: float  # lateral offset from the last on-road plan, positive to the left [m]
    error: Exception | None


def run_cycle(
    setup: Setup, orders: Orders, observation: Observation, state: State
) -> tuple[Outcome, State]:
    """Run all stages once. The state must have a route. If planning raises, the car stops."""
    tracks, control, supervisor, progress, beliefs, planning, last, then = state
    began, elapsed = time.perf_counter(), max(observation.time - then, 0.0)
    setup = setup.within(control.controller.grip)
    overruled_for = elapsed * control.controller.authorship.is_foreign(observation.applied)
    place, progress = localise(setup, observation, last, overruled_for, progress)
    seen, road_ahead, failure = observation, None, None
    try:
        seen, tracks = perceive(observation, tracks)
        heeded, steering_rate = _heeded(seen, orders.rules), control.controller.steering_rate
        road_ahead, progress = survey(
            setup, orders, heeded, place, steering_rate, elapsed, progress
        )
        if setup.takes_risks:
            believed, beliefs = believe(setup, heeded, road_ahead, elapsed, beliefs)
            scene = describe(setup, heeded, road_ahead, believed, beliefs, planning.previous)
            plan, planning = planner.plan(setup, scene, planning)
            check_usable(setup, plan, time.perf_counter() - began)
            situation = Situation(scene, beliefs, plan, orders.furniture)
            plan, supervisor, progress = manoeuvre(situation, supervisor, progress)
            progress = _for_the_next_survey(scene, progress)
        else:
            plan = follow_lane(setup, heeded, road_ahead)
            check_usable(setup, plan, time.perf_counter() - began)
    except Exception as error:  # whatever went wrong, the car is still moving
        plan, road_ahead, failure = stopping_plan(place.origin, last, error), None, error
        planning, supervisor = planning.following(plan.trajectory), supervisor.dismissed()
    command, control = track(observation, plan, control, orders.is_shadow)
    outcome = Outcome(command, plan, seen, road_ahead, place.tracking_error, failure)
    return outcome, State(tracks, control, supervisor, progress, beliefs, planning, plan, seen.time)


def perceive(observation: Observation, tracks: Estimator) -> tuple[Observation, Estimator]:
    """Filter the road users' states, if the observation has any sensor errors."""
    if not tracks.has_work(observation):
        return observation, tracks
    tracks = tracks.copy()
    return tracks.update(observation), tracks


def track(
    observation: Observation, plan: Plan, state: ControlState, is_shadow: bool = False
) -> tuple[Command, ControlState]:
    """The pedals, the steering and the turn signal that follow a plan."""
    now, controller = observation.time, state.controller.copy()
    command = controller.step(now, observation.ego, plan.motion, observation.applied, is_shadow)
    blink = Blink(plan.turn_signal, now) if plan.turn_signal else state.blink
    return replace(command, turn_signal=blink.side_at(now)), ControlState(controller, blink)


def _for_the_next_survey(scene: Scene, progress: Progress) -> Progress:
    """Store what the next survey needs from the beliefs, which are updated after the survey."""
    origin, negotiation = scene.road_ahead.origin, scene.negotiation
    jam_at = origin.s + scene.setup.vehicle.rear_axle_offset + scene.obstructed.jam_ahead
    return progress._replace(
        jam=(origin.course, jam_at),
        is_waiting_its_turn=negotiation.right_of_way.is_waiting_its_turn,
        pace=Pace(max(negotiation.pace, scene.pace_to_match), scene.pace_to_join),
    )


def _heeded(seen: Observation, rules: Rules) -> Observation:
    others = seen.others
    heeded = np.isfinite(others.xy + others.velocity + others.half_size).all(1)
    heeded &= np.isfinite(others.z + others.yaw)
    if not rules.vehicles:
        heeded &= others.kinds > Kind.CYCLIST
        seen = replace(seen, views=()) if isinstance(seen, Estimate) else seen
    return seen if heeded.all() else replace(seen, others=others.take(heeded))
