"""A user's risk measure, `function(residuals, weights)`, as the optimiser calls it."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mmdopt_carla.compiled import runtime
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs import parts

KEY = "planner.risk"


def load_risk(name: str) -> Callable[[Array, Array], Array]:
    """The function sees one weight for each sample, and never the empty row of a padded slot."""
    function = parts.load(KEY, name)

    def risk(residuals: Array, weights: Array) -> Array:
        if weights.ndim > 1:  # each plan has its own
            return jax.vmap(risk, in_axes=(1, 1))(residuals[..., None], weights)[:, 0]
        is_empty = jnp.all(weights == 0.0)
        value = function(residuals, jnp.where(is_empty, 1.0 / len(weights), weights))
        return jnp.where(is_empty, 0.0, value).astype(residuals.dtype)

    return risk


def check_risk(name: str) -> str | None:
    """The edition of a user's function, if that is a risk measure. A built-in name has none."""
    if not parts.is_part(name):
        return None
    # Four samples, and plans that hit none, one and all of them.
    residuals = np.array([[0, 1, 1], [0, 0, 1], [0, 0, 1], [0, 0, 1]], np.float32)
    weights = np.full(4, 0.25, np.float32)
    (clear, _, hit), edition = one_for_each_plan(KEY, name, 3, residuals=residuals, weights=weights)
    if not hit > max(clear, 0.0):
        raise InputError(
            f"{KEY}: {name} gives {hit:g} for a certain collision and {clear:g} for none;"
            " a risk is positive, and larger where it is worse"
        )
    return edition


def one_for_each_plan(key: str, name: str, count: int, **arguments: Any) -> tuple[np.ndarray, str]:
    """What a user's function gives for `count` made-up plans when compiled, and its edition.

    The edition is a digest of the traced code. It changes when a notebook redefines the function,
    or anything that the function reads.
    """
    function = parts.load(key, name)
    parts.check_call(key, name, function, *arguments)
    with parts.blamed(key, f"{name} fails under jax.jit"), runtime.single_precision():
        compiled = jax.jit(lambda *given: function(*given))
        code, result = compiled.lower(*arguments.values()).as_text(), compiled(*arguments.values())
    if not isinstance(result, jax.Array) or result.shape != (count,):
        found = f"the shape {result.shape}" if isinstance(result, jax.Array) else None
        raise InputError(
            f"{key}: {name} must return an array with one number for each plan;"
            f" for {count} plans it gave {found or type(result).__name__}"
        )
    if not np.isfinite(result).all():
        raise InputError(f"{key}: {name} gives NaN or infinity: {np.asarray(result).tolist()}")
    return np.asarray(result), hashlib.sha256(code.encode()).hexdigest()
