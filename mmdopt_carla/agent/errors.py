"""What the car does when a cycle gives no plan that it can use."""

from __future__ import annotations

import numpy as np

from mmdopt_carla.agent.motion.trajectory import PLAN_TIMES, Origin, keeping_offset
from mmdopt_carla.agent.plan import Plan
from mmdopt_carla.agent.setup import Setup
from mmdopt_carla.errors import TooLate
from mmdopt_carla.inputs.parts import describe, is_part
from mmdopt_carla.prediction.resampling import PredictorError

_GRACE, _BRAKING = 0.5, 3.0  # time on the last plan before braking [s]; deceleration [m/s²]


class _PlannerError(RuntimeError):
    """The planner answered, but the answer cannot be used."""


def check_usable(setup: Setup, plan: Plan, took: float) -> None:
    """Raise if an on-road plan is not finite, or if planning `took` [s] over the deadline."""
    trajectory, driving = plan.trajectory, setup.config.driving
    assert trajectory is not None
    behaviour = () if trajectory.behaviour is None else trajectory.behaviour
    if not np.isfinite(
        np.concatenate([trajectory.coefficients, trajectory.speed, behaviour])
    ).all():
        own = {"driving.cost": driving.cost or "", "planner.risk": setup.config.planner.risk}
        hints = (f"; {key}={it} may give NaN" for key, it in own.items() if is_part(it))
        raise _PlannerError("the plan is not finite" + "".join(hints))
    if driving.deadline is not None and took > driving.deadline:
        raise TooLate(f"planning missed its deadline of {driving.deadline:g} s")


def stopping_plan(origin: Origin, last: Plan | None, error: Exception) -> Plan:
    """Follow the last plan a little further, then brake along it."""
    is_expected = isinstance(error, PredictorError | _PlannerError | TooLate)
    cause = str(error) if is_expected else f"the planner raised {describe(error)}"
    if (
        last is None
        or last.trajectory is None
        or last.trajectory.origin.course is not origin.course
    ):
        coasting = keeping_offset(origin, origin.offset, np.full_like(PLAN_TIMES, origin.speed))
        stopping = coasting.then_stopping(0.0, _BRAKING)
    else:
        stopping = (
            last.trajectory if last.error else last.trajectory.then_stopping(_GRACE, _BRAKING)
        )
    return Plan.along(stopping, clear=False, error=cause)
