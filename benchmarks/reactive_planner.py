"""Drives one CommonRoad file with commonroad-reactive-planner, and prints the result as JSON.

benchmarks/recorded.py runs this with the Python of that planner's own environment.
"""

import json
import logging
import sys
import time
from itertools import count

from commonroad.common.file_reader import CommonRoadFileReader
from commonroad_rp.reactive_planner import ReactivePlanner
from commonroad_rp.state import ReactivePlannerState
from commonroad_rp.utility import utils_coordinate_system as frames
from commonroad_rp.utility.config import ReactivePlannerConfiguration


class ForgivingFrame(frames.CoordinateSystem):
    """The planner expects None for a point outside the frame, where the frame raises."""

    def convert_to_cartesian_coords(self, s: float, d: float) -> object:
        try:
            return super().convert_to_cartesian_coords(s, d)
        except Exception:
            return None


def drive(path: str, horizon: float) -> dict:
    """With its default settings but for the horizon, in one process. It follows plans exactly."""
    scenario, problems = CommonRoadFileReader(path).open()
    problem = next(iter(problems.planning_problem_dict.values()))
    config = ReactivePlannerConfiguration()
    config.planning.dt, config.debug.multiproc = scenario.dt, False
    config.planning.time_steps_computation = round(horizon / scenario.dt)
    config.planning.planning_horizon = horizon
    config.update(scenario, problem)
    frames.CoordinateSystem = ForgivingFrame
    frame = frames.create_coordinate_system(
        frames.create_initial_ref_path(scenario.lanelet_network, problem)
    )
    planner = ReactivePlanner(config)
    planner.set_reference_path(coordinate_system=frame)
    last_step = max(goal.time_step.end for goal in problem.goal.state_list)
    poses, cycle_ms, outcome = [], [], "timeout"
    for step in count():
        centre = ReactivePlannerState.shift_state_to_center(
            planner.x_0, config.vehicle.wb_rear_axle
        )
        poses.append([*map(float, centre.position), centre.orientation, centre.velocity])
        if planner.goal_reached():
            outcome = "goal"
        if outcome == "goal" or planner.x_0.time_step >= last_step:
            break
        age = step % config.planning.replanning_frequency
        if age == 0:
            began = time.process_time()
            planner.set_desired_velocity(current_speed=planner.x_0.velocity)
            try:
                plan = planner.plan()
            except Exception as error:
                outcome = type(error).__name__
                break
            cycle_ms.append(1e3 * (time.process_time() - began))
            if not plan:
                outcome = "no plan"
                break
        planner.reset(
            initial_state_cart=plan[0].state_list[age + 1],
            initial_state_curv=(plan[1][age + 1], plan[2][age + 1]),
            collision_checker=planner.collision_checker,
            coordinate_system=frame,
        )
    return {"outcome": outcome, "poses": poses, "cycle_ms": cycle_ms}


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    print(json.dumps(drive(sys.argv[1], float(sys.argv[2])), default=float))
