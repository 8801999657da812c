"""A selector of your own for the reduced set. From this folder:

mmdopt run likely_cut_in --set planner.reduced_set=own_selector:farthest_points
"""

import jax.numpy as jnp
from jax import Array


def farthest_points(points: Array, weights: Array, size: int, key: Array) -> tuple[Array, Array]:
    """From one road user's features (samples, dim) and weights, to `size` indices and weights."""
    chosen = jnp.argmax(weights)[None]
    for _ in range(size - 1):
        gaps = _distances(points, chosen).min(0)
        chosen = jnp.append(chosen, jnp.argmax(jnp.where(weights > 0.0, gaps, -1.0)))
    # Each one stands for all the samples that are nearest to it.
    nearest = _distances(points, chosen).argmin(0)
    return chosen, jnp.zeros(size).at[nearest].add(weights)


def _distances(points: Array, chosen: Array) -> Array:
    return jnp.abs(points[chosen, None] - points[None]).sum(-1)
