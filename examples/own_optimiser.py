"""An optimiser of your own: model predictive path integral control (MPPI). From this folder:

mmdopt run likely_cut_in --set planner.search=own_optimiser:mppi
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

SAMPLES, TEMPERATURE = 64, 0.1
NOISE = (1.0, 0.5, 0.25, 0.1)  # of the spread, in each iteration


def mppi(
    cost: Callable[[Array], Array], mean: Array, spread: Array, key: Array, seeds: Array
) -> Array:
    """The cheapest behaviour found. `cost` takes behaviours (plans, n) to (plans,)."""

    def improve(mean: Array, noise: Array) -> tuple[Array, None]:
        behaviours = mean + spread * noise.at[0].set(0.0)
        return jax.nn.softmax(-cost(behaviours) / TEMPERATURE) @ behaviours, None

    # One Gaussian finds one manoeuvre, so it starts on the best of those that are proposed.
    starts = jnp.vstack([mean, seeds])
    start = starts[cost(starts).argmin()]
    noise = jax.random.normal(key, (len(NOISE), SAMPLES, len(mean)))
    end, _ = jax.lax.scan(improve, start, noise * jnp.array(NOISE)[:, None, None])
    # The mean of two good plans, one on each side of a car, can be a bad one.
    both = jnp.stack([start, end])
    return both[cost(both).argmin()]
