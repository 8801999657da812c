"""Changes to a scene while it runs: obstacles, pedestrians, and drivers who misbehave."""

from __future__ import annotations

import cmath
import math

from mmdopt_carla.bridge.session import Session
from mmdopt_carla.errors import InputError
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.road.sides import LEFT, RIGHT, across_the_road, neighbour
from mmdopt_carla.scenario.stage import BLUEPRINTS, Stage
from mmdopt_carla.scenario.traffic.bodies import Body
from mmdopt_carla.scenario.traffic.car import Car
from mmdopt_carla.scenario.traffic.walker import Walker
from mmdopt_carla.world import EgoState

_ON_THE_ROAD = 3.0  # from a lane's centre [m]
_SAME_OBSTACLE = 1.5  # [m]
_LANE_EDGE = 1.5  # from its centre; a generated world has no ground beyond its lanes [m]
_WALKING = 1.6  # [m/s]
_HARD_BRAKING, _STANDS_FOR = 6.0, 3.0  # [m/s²], [s]
_CUT_IN_TIME = 1.8  # [s]
_BESIDE = 1.5  # sideways from the ego [m]


class Interventions:
    """Each raises InputError, with a reason that fits on the screen, if it cannot be done."""

    def __init__(self, session: Session, graph: LaneGraph, stage: Stage) -> None:
        self._session, self._graph, self._stage = session, graph, stage
        self._obstacles: dict[Body, int] = {}
        self._walkers: list[Walker] = []
        self._braking: dict[Car, tuple[float | None, float]] = {}  # its own speed and rate

    def lane_at(self, xy: complex, z: float, reach: float = _ON_THE_ROAD) -> tuple[int, float]:
        """The nearest lane, and s along it. Of two levels, the one nearer to the height `z`."""
        if not (near := self._graph.near(xy.real, xy.imag, reach)):
            raise InputError("there is no road there")
        lane, s, _ = min(near, key=lambda it: it[2] + abs(self._graph.pose_at(*it[:2])[2] - z))
        return lane, s

    def toggle_obstacle(self, xy: complex, ego: EgoState) -> tuple[int, bool]:
        """Drop a barrier, or take away the one that is there. Its id, and whether it is new."""
        for body in (it for it in self._obstacles if abs(it.xy - xy) < _SAME_OBSTACLE):
            self._stage.flow.props.remove(body)
            self._session.destroy(self._stage.puppets.release(body))
            return self._obstacles.pop(body), False
        _, _, z, yaw = self._graph.pose_at(*self.lane_at(xy, ego.z))
        body = Body(xy, z, yaw + math.pi / 2)
        self._obstacles[body] = self._add(body, "barrier")
        return self._obstacles[body], True

    def send_pedestrian(self, xy: complex, ego: EgoState) -> int:
        """Across the whole road, from the edge that is nearer to a point. Returns their id."""
        lane, s = self.lane_at(xy, ego.z, 2.0 * _ON_THE_ROAD)
        x, y, z, yaw = self._graph.pose_at(lane, s)
        centre, left = complex(x, y), 1j * cmath.rect(1.0, yaw)
        places = (self._graph.pose_at(*it) for it in across_the_road(self._graph, lane, s).items())
        offsets = [((complex(*it[:2]) - centre) / left).real for it in places]
        edges = min(offsets) - _LANE_EDGE, max(offsets) + _LANE_EDGE
        start, end = sorted((centre + it * left for it in edges), key=lambda it: abs(it - xy))
        walker = Walker(start, z, cmath.phase(end - start), _WALKING)
        walker.target = end
        identity = self._add(walker, "pedestrian")
        self._walkers.append(walker)
        return identity

    def brake(self, identity: int | None) -> None:
        """Hard, to a stop. After a while the car drives on."""
        car = self._car(identity)
        self._braking.setdefault(car, (car.wanted_speed, car.rate))
        car.wanted_speed, car.rate = 0.0, _HARD_BRAKING

    def cut_in(self, identity: int | None, ego: EgoState) -> None:
        """One lane towards the ego, without looking."""
        car = self._car(identity)
        aside = ((complex(ego.x, ego.y) - car.xy) / car.heading).imag
        lane = self._graph.lanes[car.track.lane_at(car.s)[0]]
        beside = neighbour(lane, LEFT if aside > 0.0 else RIGHT)
        if beside is None or abs(aside) < _BESIDE:
            raise InputError("that car has no lane to change to on the ego's side")
        if not car.speed:
            raise InputError("that car is standing")
        car.change_lane(*car.track_through(beside), _CUT_IN_TIME)

    def step(self) -> None:
        """Call before each tick."""
        for car in [it for it in self._braking if it.standing > _STANDS_FOR]:
            car.wanted_speed, car.rate = self._braking.pop(car)
        for walker in [it for it in self._walkers if it.arrived]:
            self._walkers.remove(walker)
            self._stage.flow.walkers.remove(walker)
            self._session.destroy(self._stage.puppets.release(walker))

    def _add(self, body: Body, kind: str) -> int:
        try:
            identity = self._stage.puppets.add(body, BLUEPRINTS[kind], kind)
        except InputError:
            raise InputError(f"there is no room for a {kind} there") from None
        self._stage.flow.add(body)
        return identity

    def _car(self, identity: int | None) -> Car:
        if identity is None:
            raise InputError("click on a car first")
        if not isinstance(car := self._stage.puppets.figure_of(identity), Car):
            raise InputError("that is not one of the scenario's own cars")
        return car
