"""CommonRoad scenario files, 2018b and 2020a."""

from __future__ import annotations

import logging
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from commonroad.common.file_reader import CommonRoadFileReader
from commonroad.common.util import Interval
from commonroad.prediction.prediction import SetBasedPrediction
from commonroad.scenario.scenario import Scenario, ScenarioID
from commonroad.scenario.state import CustomState

from mmdopt_carla.datasets.recorded.goal import Goal, Span
from mmdopt_carla.datasets.recorded.lanelets import SIGNAL_JOINER, to_graph
from mmdopt_carla.datasets.recorded.replay import Replay, Track
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.xml import parse_xml, read_xml_text
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world import EgoState, Kind, Light
from mmdopt_carla.world.lanes import Rule

VERSIONS = ("2018b", "2020a")
_STEP_SIZES = (0.01, 0.25)  # the agent runs once a step, and cannot steer more rarely [s]
_LONGEST = 3600.0  # [s]
_KINDS = {"PEDESTRIAN": Kind.PEDESTRIAN, "BICYCLE": Kind.CYCLIST}
_LIGHTS = {
    "GREEN": Light.GREEN,
    "YELLOW": Light.YELLOW,
    "RED": Light.RED,
    "RED_YELLOW": Light.RED,
}


@dataclass(frozen=True, eq=False)
class Recording:
    """A road, its traffic, and the ego's task in it. CommonRoad's frame is also ours."""

    path: Path
    scenario_id: ScenarioID
    problem_id: int
    graph: LaneGraph
    replay: Replay
    first_step: int
    start: EgoState
    goals: tuple[Goal, ...]  # any one will do
    problems: int = 1  # in the file; the first is driven

    @property
    def last_step(self) -> int:
        """After this, no goal can be met."""
        return max(goal.steps[1] for goal in self.goals)


def read_recording(path: Path) -> Recording:
    """The file's first planning problem. Raises InputError for a file that cannot be driven."""
    text = read_xml_text(path)
    root = parse_xml(text, str(path))  # our limits and line numbers, before the library's parser
    if root.tag != "commonRoad":
        raise InputError(f"{path}: not a CommonRoad scenario: its root is <{root.tag}>")
    if (version := root.get("commonRoadVersion")) not in VERSIONS:
        raise InputError(f"{path}: CommonRoad version {version!r} is not {' or '.join(VERSIONS)}")
    try:
        with _quietly():
            scenario, problems = CommonRoadFileReader(text.encode()).open()
            return _convert(path, scenario, list(problems.planning_problem_dict.values()))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # the library meets a missing element with whatever error follows
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise InputError(f"{path}: not a valid CommonRoad scenario ({cause})") from error


@contextmanager
def _quietly() -> Iterator[None]:
    """The library warns of every turn of every junction in a 2020a file."""
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(logging.NOTSET)


def _convert(path: Path, scenario: Scenario, problems: Sequence[Any]) -> Recording:
    if not problems:
        raise InputError("it has no planning problem, so there is no ego to drive")
    if not _STEP_SIZES[0] <= scenario.dt <= _STEP_SIZES[1]:
        raise InputError("its step is {:g} s, not {:g} to {:g}".format(scenario.dt, *_STEP_SIZES))
    problem, graph = problems[0], to_graph(scenario.lanelet_network)
    tracks = [_track(it, Kind.STATIC) for it in scenario.static_obstacles]
    tracks += [
        _track(it, _KINDS.get(it.obstacle_type.name, Kind.VEHICLE))
        for it in scenario.dynamic_obstacles
    ]
    recording = Recording(
        path=path,
        scenario_id=scenario.scenario_id,
        problem_id=problem.planning_problem_id,
        graph=graph,
        replay=Replay(tracks, _signals(scenario, graph), scenario.dt),
        problems=len(problems),
        first_step=int(problem.initial_state.time_step),
        start=_start(problem.initial_state),
        goals=tuple(map(_goal, problem.goal.state_list)),
    )
    if not 0.0 <= (recording.last_step - recording.first_step) * scenario.dt <= _LONGEST:
        raise InputError(f"its goal's time must end within {_LONGEST:g} s after the ego's start")
    return recording


def _track(obstacle: Any, kind: Kind) -> Track:
    name, prediction = f"obstacle {obstacle.obstacle_id}", getattr(obstacle, "prediction", None)
    if isinstance(prediction, SetBasedPrediction):
        raise InputError(f"{name} has occupancy sets and no trajectory, so it cannot be replayed")
    states = [obstacle.initial_state, *(prediction.trajectory.state_list if prediction else ())]
    steps = np.array([_middle(state.time_step) for state in states])
    if np.any(np.diff(steps) != 1):
        raise InputError(f"the trajectory of {name} skips or repeats a time step")
    x, y, yaw = np.array([(*_place(it.position), _middle(it.orientation)) for it in states]).T
    speed = 0.0 if kind == Kind.STATIC else _middle(states[0].velocity or 0.0)
    if not np.isfinite(x + y + yaw + speed).all():
        raise InputError(f"a state of {name} is not finite")
    at_origin = CustomState(position=np.zeros(2), orientation=0.0, time_step=0)
    outline = _outline(obstacle.obstacle_shape.compute_occupancy_for_state(at_origin))
    back, right, front, left = outline.bounds
    centre = x + 1j * y + complex(back + front, right + left) / 2 * np.exp(1j * yaw)
    xy = np.column_stack([centre.real, centre.imag])
    half_size = (front - back) / 2, (left - right) / 2
    return Track(obstacle.obstacle_id, kind, half_size, int(steps[0]), speed, xy, yaw)


def _outline(shape: Any) -> shapely.Geometry:
    """commonroad-io's own outline of a circle has half its radius."""
    if hasattr(shape, "occupancies"):
        return shapely.union_all([_outline(part) for part in shape.occupancies])
    return shape.center.buffer(shape.radius) if hasattr(shape, "radius") else shape.shapely_object


def _middle(value: Any) -> float:
    """A file may give any number as an interval."""
    return (value.start + value.end) / 2 if isinstance(value, Interval) else float(value)


def _place(position: Any) -> tuple[float, float]:
    """A file may give any position as a shape."""
    x, y = position[:2] if isinstance(position, np.ndarray) else position.center.coords[0]
    return float(x), float(y)


def _start(state: Any) -> EgoState:
    (x, y), yaw = _place(state.position), _middle(state.orientation)
    speed, slip, yaw_rate = (
        _middle(value or 0.0) for value in (state.velocity, state.slip_angle, state.yaw_rate)
    )
    if not math.isfinite(x + y + yaw + speed + slip + yaw_rate) or speed < 0.0:
        raise InputError("the ego's initial state must be finite, and not reversing")
    return EgoState(x, y, 0.0, yaw, speed * math.cos(slip), speed * math.sin(slip), yaw_rate)


def _goal(state: Any) -> Goal:
    def span(name: str) -> Span | None:
        value = getattr(state, name, None)
        return None if value is None else (value.start, value.end)

    region = getattr(state, "position", None)
    return Goal(
        steps=(int(state.time_step.start), int(state.time_step.end)),
        region=None if region is None else _outline(region),
        speed=span("velocity"),
        yaw=span("orientation"),
    )


def _signals(scenario: Scenario, graph: LaneGraph) -> dict[str, Callable[[int], Light]]:
    find = scenario.lanelet_network.find_traffic_light_by_id
    return {
        line.signal: partial(_shown, [find(int(i)) for i in line.signal.split(SIGNAL_JOINER)])
        for lane in graph.lanes
        for line in lane.stop_lines
        if line.rule == Rule.LIGHT
    }


def _shown(lights: Sequence[Any], step: int) -> Light:
    """The most permissive of the lights that are on: a green arrow overrides a red ball."""
    cycles = [light.traffic_light_cycle for light in lights if light.active]
    states = [it.get_state_at_time_step(step).name for it in cycles if it and it.cycle_elements]
    return max((_LIGHTS[state] for state in states if state in _LIGHTS), default=Light.OFF)
