"""What one cycle saw and decided."""

from __future__ import annotations

import numpy as np

from mmdopt_carla.agent.cycle import Outcome
from mmdopt_carla.agent.report.assessment import Assessment
from mmdopt_carla.agent.report.limits import hazards, limited_by
from mmdopt_carla.agent.setup import Setup
from mmdopt_carla.perception.estimator import Estimate
from mmdopt_carla.prediction.samples import TIMES
from mmdopt_carla.world.report import CycleReport


def report_of(
    setup: Setup, outcome: Outcome, assessment: Assessment, first_traceback: str | None
) -> CycleReport:
    """Build a cycle's report from its plan's `assessment`. Speeds are negative in reverse."""
    _, plan, seen, road_ahead, tracking_error, _ = outcome
    motion, limit, braking = plan.motion, plan.limit, setup.params.limits.braking
    assessment = assessment.after(seen.time - motion.times[0])
    if plan.trajectory is None:
        assert plan.check is not None
        xy, tracking_error = plan.check.track[:2].T.astype(float), plan.tracking_error
    else:
        xy = plan.trajectory.positions(seen.time, setup.vehicle.rear_axle_offset)
        if road_ahead is not None:
            limit = limited_by(
                plan.trajectory, road_ahead, braking, next(iter(assessment.hindrances), None)
            )
    speed = np.interp(seen.time + TIMES, motion.times, motion.speed)
    return CycleReport(
        times=TIMES,
        plan_xy=xy,
        plan_speed=-speed if motion.reverse else speed,
        collision_probability=assessment.probability,
        collision_bound=assessment.bound,
        clear=plan.clear and not assessment.probability > setup.risk_budget,
        fault=plan.error,
        first_traceback=first_traceback,
        tracking_error=tracking_error,
        predictions=assessment.predictions,
        limited_by=limit,
        ways_out=assessment.ways_out,
        seen=seen.others,
        manoeuvre=plan.manoeuvre,
        in_view=seen.views[0].outline() if isinstance(seen, Estimate) and seen.views else None,
        hazards=hazards(limit, road_ahead, braking, assessment.hindrances) if road_ahead else (),
    )
