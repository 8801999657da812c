"""A problem's numbers on the device, measured from the ego's starting position."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mmdopt_carla.open_loop.problem import Problem
from mmdopt_carla.open_loop.projection import Bounds
from mmdopt_carla.world import Floats

# A start that breaks a bound has this long to come back: the bound is eased, then closes in.
_GRACE = 6.0  # [s]
_REACTION = 1.0  # [s] for which the initial rates carry on
# Bounds are only checked at the knots, and a plan can swell a little between them.
_LANE_RESERVE = 0.02  # [m]
_SPEED_SHARE, _ACCELERATION_SHARE = 0.995, 0.9


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Scene:
    """What the ego has and wants. It travels to the device as one vector."""

    state: Float[Array, "6"]  # s, d, ṡ, ḋ, s̈, d̈
    semi_axes: Float[Array, "2"]
    d_min: Float[Array, ""]
    d_max: Float[Array, ""]
    d_des: Float[Array, ""]
    v_des: Float[Array, ""]
    v_max: Float[Array, ""]
    a_max: Float[Array, ""]
    risk_budget: Float[Array, ""]  # here, so that changing it does not recompile

    @staticmethod
    def pack(problem: Problem, risk_budget: float) -> Floats:
        """The vector that `unpack` reads."""
        s, d = problem.s_init, problem.d_init
        offsets = (problem.d_min - d[0], problem.d_max - d[0], problem.d_des - d[0])
        limits = (problem.v_des, problem.v_max, problem.a_max, risk_budget)
        return np.array([0, 0, s[1], d[1], s[2], d[2], *problem.semi_axes, *offsets, *limits])

    @classmethod
    def unpack(cls, vector: Float[Array, "15"]) -> Scene:
        """The scene that `pack` wrote."""
        return cls(vector[:6], vector[6:8], *vector[8:])

    def bounds(self, knots: Float[Array, " knot"]) -> Bounds:
        """The limits at each knot, eased at first where the initial state is beyond them."""
        _, _, s_dot, d_dot, s_ddot, d_ddot = self.state
        grace = jnp.clip(2.0 - 2.0 * knots / _GRACE, 0.0, 1.0)[:, None]

        def eased(limit: Array, at_start: Array) -> Array:
            return limit + grace * jnp.maximum(at_start - limit, 0.0)

        reserve = jnp.minimum(_LANE_RESERVE, (self.d_max - self.d_min) / 2.0)
        drift = _REACTION * d_dot
        return Bounds(
            -eased(-self.d_min - reserve, jnp.maximum(-drift, 0.0)),
            eased(self.d_max - reserve, jnp.maximum(drift, 0.0)),
            eased(_SPEED_SHARE * self.v_max, jnp.hypot(s_dot, d_dot)),
            eased(_ACCELERATION_SHARE * self.a_max, jnp.hypot(s_ddot, d_ddot)),
        )
