"""Puts a scenario's road users into the simulator, and moves them before every tick."""

from __future__ import annotations

import logging

import numpy as np
import shapely

from mmdopt_carla.bridge.lights import hold_lights, restart_lights
from mmdopt_carla.bridge.puppets import Puppets
from mmdopt_carla.bridge.session import Session, SpawnBlocked
from mmdopt_carla.bridge.traffic_manager import hand_to_traffic_manager
from mmdopt_carla.maps.places import sidewalk_beside
from mmdopt_carla.maps.road_ids import RoadIds
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.scenario.actors import Actor
from mmdopt_carla.scenario.doubts import warn_of_doubts
from mmdopt_carla.scenario.paths import paths_of, route_of, warn_of_strays
from mmdopt_carla.scenario.schema import Scenario
from mmdopt_carla.scenario.scripts import Script, make_body
from mmdopt_carla.scenario.tour import lay_out_tour
from mmdopt_carla.scenario.traffic.background import (
    LEFT_BEHIND,
    NEIGHBOURHOOD,
    OUT_OF_SIGHT,
    Background,
    has_run_out,
)
from mmdopt_carla.scenario.traffic.bodies import Body
from mmdopt_carla.scenario.traffic.car import Car
from mmdopt_carla.scenario.traffic.flow import Flow
from mmdopt_carla.scenario.traffic.walker import Stroller, Walker
from mmdopt_carla.world import EgoState, Observation, RoadUsers
from mmdopt_carla.world.lanes import Lane

BLUEPRINTS = {
    "car": "vehicle.tesla.model3",
    "van": "vehicle.volkswagen.t2",
    "truck": "vehicle.carlamotors.carlacola",
    "cyclist": "vehicle.diamondback.century",
    "pedestrian": "walker.pedestrian.0001",
    "cone": "static.prop.trafficcone01",
    "barrier": "static.prop.streetbarrier",
}
BACKGROUND_CARS = (
    "vehicle.tesla.model3",
    "vehicle.audi.tt",
    "vehicle.lincoln.mkz_2020",
    "vehicle.nissan.patrol",
)
EGO_HALF_SIZE = 2.5, 1.1  # what others allow for it, whichever car it is [m]
FORESIGHT = 1.2  # how far ahead drivers extend the motion of those they do not know [s]
STROLL_SPACING = 4.0  # [m]
SHORTEST_STREET = 20.0  # [m]
HOUSEKEEPING = 10  # cars are checked for having run out of road every so many ticks

_log = logging.getLogger(__name__)


def _is_street(lane: Lane) -> bool:
    return lane.junction is None and lane.length > SHORTEST_STREET


def ego_body(state: EgoState) -> Body:
    """The ego as the other road users see it."""
    ego = Body(complex(state.x, state.y), state.z, state.yaw, 0j, *EGO_HALF_SIZE)
    ego.velocity = state.speed * ego.heading
    ego.drift = ego.velocity * FORESIGHT
    return ego


class Stage:
    """`scenario` has been resolved; the seed here draws the background traffic, and any tour."""

    def __init__(self, session: Session, graph: LaneGraph, scenario: Scenario, seed: int) -> None:
        self._session, self._graph, self._scenario, self._seed = session, graph, scenario, seed
        self.layout, self.tour = lay_out_tour(graph, RoadIds(session.map).find, scenario, seed)
        start = self.layout.ego
        self.ego_start = (start.xy.real, start.xy.imag, start.z, start.yaw)
        self.route_points = self.layout.route_points
        if scenario.actors:
            route_xy = route_of(scenario, self.layout)
            warn_of_strays(scenario.name, paths_of(scenario, self.layout), route_xy)
            warn_of_doubts(scenario, self.layout, route_xy)

        self.flow = Flow(graph, scenario.step)
        self.scripts: dict[str, Script] = {}
        self.names: dict[int, str] = {}  # of the scenario's actors, by id
        self.puppets = Puppets(session)
        self._rng = np.random.default_rng(np.random.SeedSequence(seed).spawn(1)[0])
        self._background = Background(graph, self._rng)
        self._ticks = 0

    def spawn(self) -> None:
        """Everyone but the ego and the other agents. They are in motion after the next tick."""
        start, traffic = self.layout.ego, self._scenario.traffic
        ego = Body(start.xy, start.z, start.yaw, 0j, *EGO_HALF_SIZE)
        ego.velocity = self._scenario.ego.speed * ego.heading
        restart_lights(self._session)
        if self._scenario.lights:
            hold_lights(self._session, self._scenario.lights)
        for actor in self._scenario.actors:
            if actor.agent is None:
                self._cast(actor)
        cars = self._background_cars(traffic.vehicles, ego)
        if traffic.driver == "traffic_manager" and cars:
            actors = [self.puppets.release(car) for car in cars]
            hand_to_traffic_manager(self._session, actors, traffic.manager_port, self._seed)
        else:
            self.flow.cars += cars
        self._add_strollers(traffic.pedestrians)
        self.flow.step(ego, {})
        self.puppets.move()

    def step(self, observation: Observation) -> None:
        """Call before each tick, with the true state of the world."""
        ego = ego_body(observation.ego)
        self._ticks += 1
        for script in self.scripts.values():
            script.play(self._ticks * self._scenario.step, ego)
        if self._ticks % HOUSEKEEPING == 0:
            self._clear_dead_ends(ego)
            if self.tour:
                self._bring_a_stroller_along(ego)
        self.flow.step(ego, observation.lights, self._strangers(observation.others))
        self.puppets.move()

    def _cast(self, actor: Actor) -> None:
        body = make_body(actor, self.layout)
        actor_id = self.puppets.add(body, actor.blueprint or BLUEPRINTS[actor.kind], actor.name)
        self.names[actor_id] = actor.name
        self.flow.add(body)
        if isinstance(body, Car | Walker):
            self.scripts[actor.name] = Script(actor, body, self.layout)

    def _background_cars(self, count: int, ego: Body) -> list[Car]:
        cars: list[Car] = []
        for _ in range(2 * count):
            if len(cars) < count and (
                car := self._background.new_car(ego, self.flow.bodies + cars)
            ):
                blueprint = BACKGROUND_CARS[self._rng.integers(len(BACKGROUND_CARS))]
                if self._try_to_add(car, blueprint):
                    cars.append(car)
        if len(cars) < count:
            _log.warning("the map has room for %d of %d background vehicles", len(cars), count)
        return cars

    def _add_strollers(self, count: int) -> None:
        wanted = len(self.flow.walkers) + count
        self._add_strollers_on(self._streets_by_the_route() if count else [], wanted, 5 * count)
        if self.tour:  # it may begin on a motorway, and come to streets with sidewalks later
            self._add_strollers_on(list(filter(_is_street, self._graph.lanes)), wanted, 50 * count)
        if missing := wanted - len(self.flow.walkers):
            _log.warning("the map has no sidewalk for %d of %d pedestrians", missing, count)

    def _add_strollers_on(self, streets: list[Lane], wanted: int, tries: int) -> None:
        """Until there are so many pedestrians in all."""
        lengths = np.array([lane.length for lane in streets])
        for _ in range(tries if streets else 0):
            if len(self.flow.walkers) == wanted:
                return
            lane = streets[self._rng.choice(len(streets), p=lengths / lengths.sum())]
            if street := self._sidewalks_of(lane):
                walker = Stroller(*street, self._rng)
                if self._try_to_add(walker, BLUEPRINTS["pedestrian"]):
                    self.flow.walkers.append(walker)

    def _sidewalks_of(self, lane: Lane) -> tuple[list[list[complex]], list[float]] | None:
        """Points along those that are unbroken, and the road's height at each."""
        points = lane.s.searchsorted(np.arange(STROLL_SPACING, lane.length, STROLL_SPACING))
        sides = (sidewalk_beside(self._session.map, lane, points, side) for side in (-1, 1))
        sidewalks = [side for side in sides if side]
        return (sidewalks, lane.z[points].tolist()) if sidewalks else None

    def _bring_a_stroller_along(self, ego: Body) -> None:
        """Try to move one who is left far behind to a street near the ego, but out of its sight."""
        strollers = (it for it in self.flow.walkers if isinstance(it, Stroller))
        if walker := next((it for it in strollers if abs(it.xy - ego.xy) > LEFT_BEHIND), None):
            lane = self._graph.lanes[self._background.lane_near(ego)]
            is_unseen = abs(lane.xy @ (1, 1j) - ego.xy).min() > OUT_OF_SIGHT
            if is_unseen and _is_street(lane) and (street := self._sidewalks_of(lane)):
                walker.put(*street)

    def _streets_by_the_route(self) -> list[Lane]:
        """Pedestrians keep to one street, so it must be one that the ego comes near."""
        route = shapely.LineString([self.ego_start[:2], *self.route_points[:, :2]])
        return [
            lane
            for lane in self._graph.lanes
            if _is_street(lane) and route.distance(shapely.LineString(lane.xy)) < NEIGHBOURHOOD
        ]

    def _try_to_add(self, body: Body, blueprint: str) -> bool:
        try:
            self.puppets.add(body, blueprint, "traffic")
        except SpawnBlocked:  # by scenery, which the map does not show
            return False
        return True

    def _clear_dead_ends(self, ego: Body) -> None:
        scripted = {script.body for script in self.scripts.values()}
        bodies = self.flow.bodies
        for car in list(self.flow.cars):
            if car not in scripted:
                self._background.recycle(car, ego, bodies)
            elif car.wanted_speed and has_run_out(car, ego):
                self.flow.cars.remove(car)
                self._session.destroy(self.puppets.release(car))

    def _strangers(self, others: RoadUsers) -> list[Body]:
        """Actors of the Traffic Manager or of other clients. Scenery stands clear of the lanes."""
        strangers = []
        for row, actor_id in enumerate(others.ids.tolist()):
            if actor_id >= 0 and actor_id not in self.puppets.ids:
                xy, velocity = complex(*others.xy[row]), complex(*others.velocity[row])
                pose = xy, float(others.z[row]), float(others.yaw[row])
                half_length, half_width = others.half_size[row].tolist()
                strangers.append(
                    Body(*pose, velocity, half_length, half_width, velocity * FORESIGHT)
                )
        return strangers
