"""Collision risk of a batch of plans, from their residuals on one obstacle's weighted samples."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mmdopt_carla.compiled.reductions import largest, total
from mmdopt_carla.errors import InputError
from mmdopt_carla.mmd.own_parts import kernel_matrix, load_risk

Residuals = Float[Array, "sample batch"]  # max(0, f)
Weights = Float[Array, "sample *batch"]  # the same for all plans, or each plan's own
Risk = Callable[[Residuals, Weights], Float[Array, " batch"]]


def mmd(
    residuals: Residuals, weights: Weights, bandwidth: float = 1.0, kernel: str = "laplace"
) -> Float[Array, " batch"]:
    """Squared MMD between the residuals' distribution and a point mass at zero.

    `kernel` is as in the config, and its `bandwidth` is in the residual's own units. Written in
    k − k(0, 0), the kernel trick's three terms are exactly zero in float32 for a clear plan.
    """
    between, to_zero = _kernel_terms(residuals, bandwidth, kernel)
    weights = _columns(weights)
    return total(weights * (total(weights[:, None] * between) - 2.0 * to_zero))


def cvar(residuals: Residuals, weights: Weights, level: float = 0.98) -> Float[Array, " batch"]:
    """Mean of the worst `1 - level` of the residuals.

    Rockafellar and Uryasev's minimum over a threshold, which one of the samples attains.
    """
    excess = jnp.maximum(residuals[:, None] - residuals[None], 0.0)
    return -largest(-residuals - total(_columns(weights)[:, None] * excess) / (1.0 - level))


def saa(residuals: Residuals, weights: Weights) -> Float[Array, " batch"]:
    """The weight of the samples that are hit."""
    return total(jnp.where(residuals > 0.0, _columns(weights), 0.0))


def named(
    name: str, bandwidth: float = 1.0, cvar_level: float = 0.98, kernel: str = "laplace"
) -> Risk:
    """One of the three above, or a user's `module:function`. The two numbers may be traced."""
    if name == "mmd":
        return partial(mmd, bandwidth=bandwidth, kernel=kernel)
    if name == "cvar":
        return partial(cvar, level=cvar_level)
    return saa if name == "saa" else load_risk(name)


def mmd_error_bound(samples: int, confidence: float = 0.95) -> float:
    """The paper's second theorem: how far the empirical MMD risk can be from the true one.

    It holds with at least this `confidence` for independent samples and a kernel in [0, 1].
    """
    if samples < 1 or not 0.0 < confidence < 1.0:
        raise InputError(f"need samples ≥ 1 and 0 < confidence < 1, got {samples}, {confidence}")
    epsilon = math.sqrt(-4.0 * math.log1p(-confidence) / samples)
    return 2.0 * (2.0 / math.sqrt(samples) + epsilon)


def _kernel_terms(residuals: Residuals, bandwidth: float, kernel: str) -> tuple[Array, Array]:
    """k − k(0, 0) between every two residuals of a plan, and between each of them and zero."""
    apart = jnp.abs(residuals[:, None] - residuals[None]), residuals
    if kernel in ("laplace", "gaussian"):
        exponents = [it / bandwidth for it in apart]
        between, to_zero = exponents if kernel == "laplace" else [0.5 * it**2 for it in exponents]
        return jnp.exp(-between) - 1.0, jnp.exp(-to_zero) - 1.0

    def of_one_plan(column: Array) -> Array:
        points = jnp.append(column, 0.0)[:, None]
        matrix = kernel_matrix(kernel, points, points, jnp.asarray(bandwidth, column.dtype))
        return matrix - matrix[-1, -1]

    matrix = jax.vmap(of_one_plan, in_axes=1, out_axes=2)(residuals)
    return matrix[:-1, :-1], matrix[:-1, -1]


def _columns(weights: Weights) -> Float[Array, "sample _"]:
    return weights.reshape(len(weights), -1)
