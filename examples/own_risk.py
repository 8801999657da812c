"""A risk measure of your own. From this folder:

mmdopt run likely_cut_in --risk own_risk:entropic
"""

import jax.numpy as jnp
from jax import Array

AVERSION = 3.0


def entropic(residuals: Array, weights: Array) -> Array:
    """From residuals (samples, plans), which are zero where a plan is clear, to (plans,)."""
    # A reduced set's fitted weights can be negative.
    return jnp.log1p(jnp.abs(weights) @ jnp.expm1(AVERSION * residuals)) / AVERSION
