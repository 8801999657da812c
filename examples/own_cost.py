"""A cost term of your own, and other weights for ours. From this folder:

mmdopt run bystander --set driving.cost=own_cost:slow_zone --set driving.weights.jerk=2
"""

import jax.numpy as jnp
from jax import Array

from mmdopt_carla import Candidates

START, END, LIMIT = 100.0, 140.0, 6.0  # x [m], [m/s]


def slow_zone(plans: Candidates) -> Array:
    """A cost of 1 is as bad as losing 1 m/s of mean speed."""
    inside = (plans.x > START) & (plans.x < END)
    return 5.0 * jnp.mean(inside * jnp.maximum(plans.speed - LIMIT, 0.0) ** 2, axis=0)
