"""The driven trajectory as a CommonRoad solution."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

from commonroad.common import solution
from commonroad.scenario.state import STState
from commonroad.scenario.trajectory import Trajectory

from mmdopt_carla.datasets.recorded.reader import Recording
from mmdopt_carla.world import Floats


def solution_xml(recording: Recording, history: Sequence[Floats]) -> str:
    """`history` holds the single-track model's state at each step from the first."""
    states = [
        STState(
            time_step=step,
            position=state[:2],
            steering_angle=state[2],
            velocity=state[3],
            orientation=state[4],
            yaw_rate=state[5],
            slip_angle=state[6],
        )
        for step, state in enumerate(history, recording.first_step)
    ]
    solved = solution.PlanningProblemSolution(
        recording.problem_id,
        solution.VehicleModel.ST,
        solution.VehicleType.BMW_320i,
        solution.CostFunction.JB1,  # the format wants one; the agent has its own cost
        Trajectory(recording.first_step, states),
    )
    whole = solution.Solution(recording.scenario_id, [solved], datetime.now())
    return solution.CommonRoadSolutionWriter(whole).dump()
