"""What imitation learning stores of a frame, in the conventions of carla_garage and LEAD."""

from __future__ import annotations

import cmath
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from mmdopt_carla.bridge.road_options import RoadOption, options_along
from mmdopt_carla.control.reference import Motion
from mmdopt_carla.road.routing import BLEND, Route
from mmdopt_carla.world import EgoState, Floats, Kind, Observation
from mmdopt_carla.world.report import HIDDEN_PEDESTRIAN, CycleReport, Limit

_WAYPOINTS = 8
_PATH = 2.5 + np.arange(20.0)  # ahead of the car's centre [m]
_PREVIEW = 1.0  # the target speed is the planned one this far ahead [s]
_STANDING, _SLOWING = 0.1, 1.0  # [m/s], [m/s²]
_TARGET_SPACING = 200.0  # Leaderboard 2 gives an agent a point of its route at least so often [m]
_TARGET_REACHED = 7.5  # [m]


@dataclass(frozen=True, eq=False)
class Labels:
    """The expert's answer for one frame.

    Points are in metres in the ego's frame, with CARLA's axes: x is ahead, and y to the right.
    """

    frame: int
    """The simulator's frame number, which its sensor data carry too."""
    times: Floats
    """(8,) of the waypoints, from 0.25 to 2 s."""
    waypoints: Floats
    """(8, 2) where the car's centre is planned to be at those times."""
    path: Floats
    """(20, 2) its way, whatever the speed: a point each metre, from 2.5 m ahead on."""
    speed: float
    """The car's present speed in m/s."""
    target_speed: float
    """The speed that is planned for a second from now, in m/s. It is negative in reverse."""
    brake: bool
    """Whether the car should stand, or slow by over 1 m/s², whichever pedal that takes."""
    command: RoadOption
    """What the route does between the last target point and this one. It is an integer."""
    target_point: Floats
    """(2,) the next point of the route, as thinned out by the Leaderboard."""
    next_command: RoadOption
    """What the route does from the target point on."""
    next_target_point: Floats
    """(2,) the point after that."""
    hazards: tuple[Limit, ...]
    """All that holds the plan back. Each has a `kind`, and a road user's has its actor `id`."""
    vehicle_hazard: bool
    """Whether a vehicle, a cyclist or an obstacle is among the hazards."""
    walker_hazard: bool
    """Whether a pedestrian is."""
    light_hazard: bool
    """Whether a traffic light is."""
    stop_sign_hazard: bool
    """Whether a stop sign is."""

    def to_dict(self) -> dict[str, Any]:
        """As plain values for JSON, with the names that carla_garage's measurements have."""
        names = {"path": "route", "next_target_point": "target_point_next"}
        plain = {names.get(key, key): value for key, value in asdict(self).items()}
        plain |= {key: it.tolist() for key, it in plain.items() if isinstance(it, np.ndarray)}
        commands = {"command": int(self.command), "next_command": int(self.next_command)}
        return plain | commands | {"hazards": list(plain["hazards"])}


def labels_of(
    observation: Observation,
    report: CycleReport,
    motion: Motion,
    rear_axle_offset: float,
    route: Route,
    covered: float,
) -> Labels:
    """`motion` is the plan of the rear axle, and `covered` the distance along the route [m]."""
    assert observation.frame is not None
    ego, seen = observation.ego, report.seen or observation.others
    target_speed = float(np.interp(_PREVIEW, report.times, report.plan_speed))
    stands = abs(target_speed) < _STANDING
    places, commands = _target_points(route)
    passed = min(int(places.searchsorted(covered + _TARGET_REACHED)) - 1, len(places) - 2)
    ahead = np.minimum([passed + 1, passed + 2], len(places) - 1)
    targets = _from_the_car(ego, np.array([route.point_at(s)[:2] for s in places[ahead]]))
    walkers = {HIDDEN_PEDESTRIAN, *seen.ids[seen.kinds == Kind.PEDESTRIAN].tolist()}
    kinds = {"walker" if it.id in walkers else it.kind for it in report.hazards}
    return Labels(
        frame=observation.frame,
        times=report.times[:_WAYPOINTS].copy(),
        waypoints=_from_the_car(ego, report.plan_xy[:_WAYPOINTS]),
        path=_from_the_car(ego, _path(ego, motion, rear_axle_offset)),
        speed=ego.speed,
        target_speed=0.0 if stands else target_speed,
        brake=stands or abs(ego.speed) - abs(target_speed) > _SLOWING * _PREVIEW,
        command=commands[passed],
        target_point=targets[0],
        next_command=commands[ahead[0]],
        next_target_point=targets[1],
        hazards=report.hazards,
        vehicle_hazard="road_user" in kinds,
        walker_hazard="walker" in kinds,
        light_hazard="light" in kinds,
        stop_sign_hazard="stop_sign" in kinds,
    )


def _from_the_car(ego: EgoState, xy: Floats) -> Floats:
    seen = (xy @ (1, 1j) - complex(ego.x, ego.y)) * cmath.exp(-1j * ego.yaw)
    return np.column_stack([seen.real, -seen.imag])


def _path(ego: EgoState, motion: Motion, rear_axle_offset: float) -> Floats:
    """A manoeuvre's leg may end sooner, and then the path goes straight on."""
    points, headings = motion.xy @ (1, 1j), np.exp(1j * motion.heading)
    centres = points + rear_axle_offset * headings
    onwards = headings[-1] * (-1 if motion.reverse else 1)
    centres = np.append(centres, centres[-1] + 2.0 * _PATH[-1] * onwards)
    arc = np.append(0.0, np.cumsum(np.abs(np.diff(centres))))
    here = arc[np.abs(centres[:-1] - complex(ego.x, ego.y)).argmin()]
    path = np.interp(here + _PATH, arc, centres)
    return np.column_stack([path.real, path.imag])


@lru_cache(maxsize=16)
def _target_points(route: Route) -> tuple[Floats, list[RoadOption]]:
    """Their distances along the route, and what it does from each on.

    There is one at each end of a junction and of a lane change, and more where those are far apart.
    """
    marks: list[tuple[float, RoadOption]] = []
    covered, last_leg = 0.0, None
    for course in route.legs:
        line, options, begins = course.line, options_along(course), course.start
        if last_leg is not None:
            x, y = last_leg.line.to_world(last_leg.end)
            from_right = line.track(x, y, begins)[1] < 0
            side = RoadOption.CHANGELANELEFT if from_right else RoadOption.CHANGELANERIGHT
            marks.append((covered, side))
            begins = min(begins + BLEND, course.end)
        first, last = line.index(begins), line.index(course.end)
        changes = first + np.flatnonzero(np.diff(options[first : last + 1], prepend=0))
        places = covered + np.maximum(line.s[changes], begins) - course.start
        marks += zip(places.tolist(), map(RoadOption, options[changes]), strict=True)
        covered, last_leg = covered + course.end - course.start, course
    ends = [place for place, _ in marks[1:]] + [route.length]
    filled = [
        (place, option)
        for (start, option), end in zip(marks, ends, strict=True)
        for place in np.arange(start, max(end, start + 1e-3), _TARGET_SPACING).tolist()
    ]
    filled.append((route.length, filled[-1][1]))
    return np.array([place for place, _ in filled]), [option for _, option in filled]
