"""One scenario, driven by our agent or a user's, on a CARLA server or the embedded one."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from mmdopt_carla.bridge.agent import MMDOptAgent
from mmdopt_carla.bridge.camera import ChaseCamera
from mmdopt_carla.bridge.collisions import CollisionSensor
from mmdopt_carla.bridge.connection import CALL_TIMEOUT
from mmdopt_carla.bridge.launch import Launch
from mmdopt_carla.bridge.named_agent import AgentError, NamedAgent, load_agent
from mmdopt_carla.bridge.session import Session
from mmdopt_carla.bridge.vehicle import from_control, read_parameters, set_tire_friction, to_control
from mmdopt_carla.config import Config
from mmdopt_carla.episode.director import Director
from mmdopt_carla.episode.loop import Watcher, play
from mmdopt_carla.episode.other_agents import OtherAgent
from mmdopt_carla.episode.record import Cycle, Record
from mmdopt_carla.errors import InputError, SimulatorError
from mmdopt_carla.evaluation import Referee
from mmdopt_carla.evaluation.summary import Error, Summary
from mmdopt_carla.inputs.parts import Part, traceback_of
from mmdopt_carla.inputs.towns import town_file
from mmdopt_carla.maps.frames import KMH, to_location
from mmdopt_carla.maps.lanes import read_lanes
from mmdopt_carla.runlog import RunWriter, check_unused
from mmdopt_carla.scenario.interventions import Interventions
from mmdopt_carla.scenario.schema import Scenario
from mmdopt_carla.scenario.stage import Stage
from mmdopt_carla.scenario.tour import distance_to_roam
from mmdopt_carla.simulator.process import embedded_server
from mmdopt_carla.support import interrupts
from mmdopt_carla.world import Command, EgoState, Floats
from mmdopt_carla.world.frame import Backdrop
from mmdopt_carla.world.remote import Remote

_LONGEST_BLACKOUT = 1.0  # of the ego's own state, before the simulator counts as broken [s]
_NO_EGO_STATE = "the server reports no finite position or speed for the ego"


def run_episode(
    scenario: Scenario,
    config: Config,
    seed: int,
    out: Path,
    server: tuple[str, int] | None = None,
    watchers: Sequence[Watcher] = (),
    *,
    map_file: Path | None = None,
    keep_map: bool = False,
    camera: ChaseCamera | None = None,
    timeout: float = CALL_TIMEOUT,
    agent: Part | None = None,
    remote: Remote | None = None,
) -> Summary:
    """Drive one episode and write its run folder. With no `server`, an embedded one is started.

    `map_file` replaces the scenario's map, and is loaded even over other clients' actors. An
    interrupt or a lost server is raised again once the summary is written and the server restored.
    """
    check_unused(out)
    if agent:
        load_agent(agent, config)
    scenario = (scenario.on_map(map_file) if map_file else scenario).resolve(seed)
    with interrupts.stoppable() as check_for_stop, ExitStack() as stack:
        if server is None:
            road = scenario.map_file or town_file(scenario.map)
            # Halted from the start, so that no wall-clock time enters its clock or its lights.
            address = stack.enter_context(embedded_server(road, synchronous=True))
            session = Session(*address, step=scenario.step, private=True, timeout=timeout)
        else:
            wanted = scenario.map_file or scenario.map
            session = Session(
                *server,
                wanted,
                scenario.step,
                evict=bool(map_file),
                keep_map=keep_map,
                timeout=timeout,
            )
        stack.enter_context(session)
        drive = _Drive(session, scenario, config, seed, camera, agent, remote)
        backdrop = drive.backdrop
        referee = Referee(
            backdrop,
            scenario.time_limit,
            scenario.end_on_collision,
            session.roles,
            distance_to_roam(scenario),
        )
        record = Record(
            referee,
            scenario.name,
            seed,
            session.simulator,
            drive.compile_seconds,
            agent.name if agent else None,
        )
        scene = {
            "format": scenario.format,
            **scenario.model_dump(mode="json", exclude_defaults=True),
        }
        writer = RunWriter(out, backdrop, scene, config.model_dump(mode="json"))
        return play(drive.cycles(check_for_stop), backdrop, record, writer, watchers)


class _Drive:
    """A staged scene, with the agent ready at the wheel."""

    def __init__(
        self,
        session: Session,
        scenario: Scenario,
        config: Config,
        seed: int,
        camera: ChaseCamera | None,
        agent: Part | None,
        remote: Remote | None,
    ) -> None:
        graph = read_lanes(session.map, session.world)
        self._session = session
        self._stage = Stage(session, graph, scenario, seed)
        launch = Launch(session, scenario.ego.blueprint, self._stage.ego_start, scenario.ego.speed)
        self._ego = launch.vehicle
        if scenario.ego.tire_friction is not None:
            set_tire_friction(self._ego, scenario.ego.tire_friction)
        driven = (actor for actor in scenario.actors if actor.agent)
        self._others = [OtherAgent(session, actor, self._stage.layout) for actor in driven]
        launches = [other.launch for other in self._others]
        self._sensor = CollisionSensor(session, self._ego)
        if camera:
            camera.attach(session, self._ego)
        launch.prepare(*launches)
        self._stage.spawn()
        launch.release(*launches)
        for number, other in enumerate(self._others, start=1):
            other.take_the_wheel(config, seed + number)

        began, target_speed = time.perf_counter(), scenario.ego.target_speed / KMH
        make: Callable[..., MMDOptAgent | NamedAgent] = (
            partial(NamedAgent, part=agent) if agent else MMDOptAgent
        )
        self._agent = make(self._ego, target_speed, map_inst=session.map, config=config, seed=seed)
        self.compile_seconds = time.perf_counter() - began
        self._send_through(self._stage.route_points)
        if self._agent.route is None:
            raise SimulatorError(_NO_EGO_STATE)

        self._director = None
        if remote is not None:
            scene, pilot = Interventions(session, graph, self._stage), self._agent.driver
            self._director = Director(remote, graph, scene, pilot, self._send_through)

        car = read_parameters(self._ego)
        self.backdrop = Backdrop(
            title=scenario.name,
            simulator=session.simulator,
            lanes=tuple(graph.lanes),
            route_xy=self._agent.route.xy,
            ego_half_size=(car.half_length, car.half_width),
            risk_budget=config.planner.risk_budget,
            names=self._stage.names | {it.launch.vehicle.id: it.name for it in self._others},
            left_hand_traffic=graph.left_hand_traffic,
        )

    def cycles(self, check_for_stop: Callable[[], None]) -> Iterator[Cycle]:
        """Without end: the agent's step, then everyone else's, then the world's."""
        session, agent = self._session, self._agent
        observation, blackout = None, 0.0
        with session.watched():
            while blackout < _LONGEST_BLACKOUT:
                check_for_stop()
                _ = agent.observation  # while the car is sure to be there
                began, error = time.perf_counter(), None
                try:
                    control = agent.run_step()
                except AgentError as failure:
                    error = Error(str(failure), traceback_of(failure.__cause__ or failure))
                    control = to_control(Command(brake=1.0))
                milliseconds = (time.perf_counter() - began) * 1e3
                command = from_control(control)
                if manual := self._manual_command(command):
                    command, control = manual, to_control(manual)
                if error is None or self._ego.is_alive:
                    session.drive(self._ego, control)

                if agent.observation is not None and agent.observation is not observation:
                    observation, blackout = agent.observation, 0.0
                    detour = agent.driver.take_detour() if agent.driver else None
                    report, route = agent.report, agent.route
                    events = list(self._director.act(observation.ego)) if self._director else []
                    given = agent.route.xy if agent.route and agent.route is not route else None
                    yield Cycle(
                        observation,
                        command,
                        report,
                        milliseconds,
                        self._sensor.take(),
                        error,
                        detour.xy if detour else None,
                        self._roam_on(observation.ego) if given is None else given,
                        events,
                    )
                    for other in self._others:
                        other.step()
                    self._stage.step(observation)
                else:  # the agent found no valid state of its car, and brakes
                    blackout += session.step
                if not session.tick().has_actor(self._ego.id):
                    raise SimulatorError("the ego is gone: the server or another client removed it")
        raise SimulatorError(_NO_EGO_STATE)

    def _manual_command(self, agents: Command) -> Command | None:
        seen = self._agent.observation if self._director else None
        if self._director is None or seen is None:
            return None
        return self._director.command(agents, seen.ego, self._session.step)

    def _send_through(self, points: Floats) -> None:
        self._agent.set_global_plan([to_location(*point) for point in points])
        if self._stage.tour:
            self._stage.tour.begin_route()

    def _roam_on(self, ego: EgoState) -> Floats | None:
        """Give an ego that roams its next goal when that is due. Returns its new route."""
        tour, route = self._stage.tour, self._agent.route
        if tour is None or route is None or (points := tour.onward(ego, route)) is None:
            return None
        try:
            self._send_through(points)
        except InputError:  # the car is off the lanes, or in a dead end; the referee judges that
            return None
        return self._agent.route.xy if self._agent.route else None
