"""Reductions over a short leading axis, written out.

XLA fuses these with the arithmetic that feeds them into one vectorised loop. Its own reductions
go through temporary arrays, and on a CPU take two to four times as long.
"""

from __future__ import annotations

import functools

import jax
import jax.numpy as jnp
from jaxtyping import Array

_LONGEST = 100  # beyond this, compiling costs more than running saves


def total(rows: Array) -> Array:
    """`rows.sum(0)`."""
    return functools.reduce(jnp.add, rows) if 0 < len(rows) <= _LONGEST else rows.sum(0)


def largest(rows: Array) -> Array:
    """`rows.max(0)`."""
    return functools.reduce(jnp.maximum, rows) if 0 < len(rows) <= _LONGEST else rows.max(0)


def smallest(rows: Array) -> Array:
    """`rows.min(0)`."""
    return -largest(-rows)


def materialised(values: Array) -> Array:
    """The same values, computed once. XLA would repeat a reduction in all that reads it.

    Dividing by one stops it from computing the value again. An optimisation barrier would not,
    since XLA drops those before it fuses.
    """
    return values / jnp.where(jnp.isnan(values), values, 1.0)


def filled_slots(weights: Array) -> Array:
    """How many rows of (slot, sample) there are, up to the last one that has any weight."""
    return jnp.where(weights.any(1), jnp.arange(1, len(weights) + 1), 0).max()


def top_indices(values: Array, count: int) -> Array:
    """Where the `count` largest values are along the last axis, largest first."""
    # Without the barrier XLA merges later slices into it, and then runs a slow full sort.
    return jax.lax.optimization_barrier(jax.lax.top_k(values, count))[1]
