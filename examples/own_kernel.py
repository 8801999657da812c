"""A kernel of your own, for the reduced set and for the MMD risk. From this folder:

mmdopt run likely_cut_in --set planner.kernel=own_kernel:rational_quadratic
"""

import jax.numpy as jnp
from jax import Array


def rational_quadratic(x: Array, y: Array, bandwidth: Array) -> Array:
    """How alike the features (dim,) of two samples are, from 0 to 1."""
    return 1.0 / (1.0 + jnp.sum((x - y) ** 2) / bandwidth**2)
