"""The paper's baseline: a hard constraint for each chosen sample, solved by CasADi's IPOPT."""

from __future__ import annotations

from types import SimpleNamespace

import casadi
import numpy as np

from mmdopt_carla.mmd.frenet_qp import constrained_fit
from mmdopt_carla.open_loop.costs import driving_cost
from mmdopt_carla.open_loop.grid import rates
from mmdopt_carla.open_loop.problem import Problem
from mmdopt_carla.world import Floats

_KNOTS = 50
_MAX_ITERATIONS = 200
_MATHS = SimpleNamespace(
    sqrt=casadi.sqrt, fmax=casadi.fmax, fabs=casadi.fabs, sum=lambda x, _: casadi.sum1(x)
)


def solve_scenarios(problem: Problem, scenarios: Floats) -> Floats:
    """The coefficients of a plan that clears every (scenario, step, 2) future, if one is found.

    Positions are measured from the ego's start. IPOPT is a local method: it begins from a gentle
    stop, and where it fails that stop is the result.
    """
    times = problem.times - problem.times[0]
    knots = np.linspace(0.0, times[-1], _KNOTS)
    at_knots, at_times = rates(knots), rates(times)[:2]
    (_, *s_rates), (d_start, *d_rates) = problem.s_init, problem.d_init
    state = np.array([[0.0, *s_rates], [0.0, *d_rates]]).T.ravel()

    program = casadi.Opti()
    plan = program.variable(at_knots.shape[-1])
    values = [casadi.mtimes(matrix, plan) for matrix in at_knots]
    _, d, s_dot, d_dot, s_ddot, d_ddot = values
    program.minimize(driving_cost(values, knots[1], problem.v_des, problem.d_des - d_start, _MATHS))
    program.subject_to([casadi.mtimes(at_knots[:, 0], plan) == state, d_dot[-1] == 0.0])
    program.subject_to(program.bounded(problem.d_min - d_start, d[1:], problem.d_max - d_start))
    program.subject_to([s_dot[1:] >= 0.0, (s_dot**2 + d_dot**2)[1:] <= problem.v_max**2])
    program.subject_to((s_ddot**2 + d_ddot**2)[1:] <= problem.a_max**2)
    along, across = (casadi.mtimes(matrix, plan) for matrix in at_times)
    a, b = problem.semi_axes.tolist()
    for future in scenarios:
        program.subject_to(
            ((along - future[:, 0]) / a) ** 2 + ((across - future[:, 1]) / b) ** 2 >= 1
        )

    stop = _gentle_stop(at_knots, knots, state)
    program.set_initial(plan, stop)
    quiet: dict = {"print_level": 0, "sb": "yes", "max_iter": _MAX_ITERATIONS}
    program.solver("ipopt", {"print_time": False}, quiet)
    try:
        return np.asarray(program.solve().value(plan))
    except RuntimeError:  # infeasible, or out of iterations
        return stop


def _gentle_stop(at_knots: Floats, knots: Floats, state: Floats) -> Floats:
    from_target, from_state = constrained_fit(np.vstack([at_knots[2], at_knots[1]]), at_knots[:, 0])
    speed = state[2] * np.exp(-((4.0 * knots / knots[-1]) ** 2))
    return from_target @ np.append(speed, np.zeros_like(knots)) + from_state @ state
