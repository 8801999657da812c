"""The open-loop task: from set-points to projected, costed plans."""

from __future__ import annotations

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.compiled.reductions import largest, materialised
from mmdopt_carla.mmd.task import Encounter, Futures, Rollouts, meet_all
from mmdopt_carla.open_loop import bicycle, ellipses
from mmdopt_carla.open_loop.costs import driving_cost
from mmdopt_carla.open_loop.grid import SET_POINTS, Grid, SimulationGrid
from mmdopt_carla.open_loop.projection import (
    Bounds,
    Coefficients,
    Rates,
    held_at_rest,
    project,
    violation,
)
from mmdopt_carla.open_loop.scene import Scene

_SLOWEST_PUBLISHED_SPEED = 0.1  # [m/s]
_PROJECTION_STEPS, _PUBLISHED_PROJECTION_STEPS = 1, 5
# Flatness sees nothing wrong in sliding sideways along a straight line, so that has its own cost.
_STEEPEST_COURSE = 0.7  # |ḋ| / ṡ
_SLIDING_WEIGHT = 20.0


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class OpenLoopTask:
    """A behaviour is four speeds and then four offsets; a plan's motion is its coefficients."""

    scene: Scene
    bounds: Bounds
    grid: Grid
    simulation: SimulationGrid | None  # set to measure risk on a dynamic bicycle
    published: bool = field(metadata={"static": True})

    def roll_out(self, behaviours: Float[Array, "behaviour batch"]) -> Rollouts:
        """Frenet QP, projection and cost of each behaviour."""
        scene, grid = self.scene, self.grid
        wanted = grid.from_behaviour @ self._clipped(behaviours)
        wanted += (grid.from_state @ scene.state)[:, None]
        steps = _PUBLISHED_PROJECTION_STEPS if self.published else _PROJECTION_STEPS
        plans = project(wanted, grid, self.bounds, steps)
        rates = grid.at_knots @ plans
        held = held_at_rest(rates)
        cost = driving_cost(held, grid.knots[1], scene.v_des, scene.d_des)
        if not self.published:
            sliding = jnp.maximum(jnp.abs(held[3]) - _STEEPEST_COURSE * held[2], 0.0)
            cost += _SLIDING_WEIGHT * (sliding**2).mean(0)
        return Rollouts(self._track(plans, rates), cost, violation(rates, self.bounds), plans)

    def meet(self, ego: Array, others: Array) -> Encounter:
        """The greatest depth inside the ellipse. The paper has no cost for a near miss."""
        return Encounter(materialised(largest(ellipses.intrusion(ego, others))))

    def check(self, plans: Array, futures: Futures) -> Encounter:
        """An ellipse costs no more than finding out whether it is near."""
        return meet_all(self, plans, futures)

    def path(self, plan: Float[Array, " coefficient"]) -> Float[Array, "2 step"]:
        """Where the ego goes at the user's times."""
        if self.simulation is not None:
            return (self.simulation.to_times @ self._driven(plan[:, None], self.simulation))[..., 0]
        s, d = self.grid.at_times @ plan
        return jnp.stack([jnp.cumsum(jnp.maximum(jnp.diff(s, prepend=0.0), 0.0)), d])

    def _clipped(self, behaviours: Array) -> Array:
        scene = self.scene
        lowest: tuple[Array | float, ...]
        highest: tuple[Array | float, ...]
        if self.published:
            lowest, highest = (_SLOWEST_PUBLISHED_SPEED, -jnp.inf), (scene.v_max, jnp.inf)
        else:  # a set-point below zero brakes harder
            lowest, highest = (-jnp.inf, scene.d_min), (scene.v_max, scene.d_max)
        low, high = (jnp.repeat(jnp.array(x), SET_POINTS)[:, None] for x in (lowest, highest))
        return jnp.clip(behaviours, low, high)

    def _track(self, plans: Coefficients, rates: Rates) -> ellipses.Track:
        if self.simulation is not None:
            path = self.simulation.to_knots @ self._driven(plans, self.simulation)
        else:
            path = _forwards(rates[:2])
        a, b = self.scene.semi_axes
        path /= self.scene.semi_axes[:, None, None]
        if self.published:
            return ellipses.pointwise(path)
        # A curve strays from its chord by at most an eighth of its acceleration times the step².
        bend = jnp.where(rates[2] < 0.0, 0.0, rates[4] / a) ** 2 + (rates[5] / b) ** 2
        slack = jnp.sqrt(jnp.maximum(bend[:-1], bend[1:])) * self.grid.knots[1] ** 2 / 8.0
        return ellipses.swept(path, slack)

    def _driven(self, plans: Coefficients, simulation: SimulationGrid) -> ellipses.Path:
        rates = simulation.at_ticks @ plans
        wanted = jnp.stack(held_at_rest(rates)).at[:2].set(_forwards(rates[:2]))
        return bicycle.track(wanted, simulation.tick)


def _forwards(path: ellipses.Path) -> ellipses.Path:
    """The path without its backward stretches."""
    s, d = path
    # A product with a triangle is several times faster than cumsum on XLA's CPU.
    running_sum = np.tri(len(s), len(s) - 1, -1, dtype=np.float32)
    return jnp.stack([running_sum @ jnp.maximum(s[1:] - s[:-1], 0.0), d])
