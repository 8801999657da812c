"""Tries a user's parts on dummy inputs, so that a wrong shape gives a one-line error early.

Each check returns the part's edition: a digest of its traced code. That changes when a notebook
redefines the function, or anything that the function reads.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mmdopt_carla.compiled import runtime
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs import parts
from mmdopt_carla.mmd import own_search
from mmdopt_carla.mmd.config import PlannerConfig
from mmdopt_carla.mmd.own_parts import KERNEL, RISK, SELECTOR, wants_gram

_DIMENSIONS = 7  # unlike any other size in a check, so that a transposed array shows


def check_parts(config: PlannerConfig) -> str | None:
    """The edition of all the user's parts that a config names, or None if it names none."""
    checks: list[tuple[str, Callable[[str], str]]] = [
        (config.risk, _check_risk),
        (config.kernel, _check_kernel),
        (config.reduced_set, lambda name: _check_selector(name, config.reduced_set_size)),
        (config.search, _check_search),
    ]
    return "".join(check(name) for name, check in checks if parts.is_part(name)) or None


def one_for_each_plan(key: str, name: str, count: int, **arguments: Any) -> tuple[np.ndarray, str]:
    """What a user's function gives for `count` made-up plans when compiled, and its edition."""
    function = _loaded(key, name, *arguments)
    result, edition = _compiled(key, name, function, *arguments.values())
    wanted = f"an array with one number for each plan; for {count} plans it"
    return _array(key, name, result, (count,), wanted), edition


def _check_risk(name: str) -> str:
    # Four samples, and plans that hit none, one and all of them.
    residuals = np.array([[0, 1, 1], [0, 0, 1], [0, 0, 1], [0, 0, 1]], np.float32)
    weights = np.full(4, 0.25, np.float32)
    (clear, _, hit), edition = one_for_each_plan(
        RISK, name, 3, residuals=residuals, weights=weights
    )
    if not hit > max(clear, 0.0):
        raise InputError(
            f"{RISK}: {name} gives {hit:g} for a certain collision and {clear:g} for none;"
            " a risk is positive, and larger where it is worse"
        )
    return edition


def _check_kernel(name: str) -> str:
    function, (x, y) = _loaded(KERNEL, name, "x", "y", "bandwidth"), _points(2)

    def both_pairs(x: Any, y: Any, bandwidth: Any) -> tuple[Any, Any]:
        return function(x, x, bandwidth), function(x, y, bandwidth)

    results, edition = _compiled(KERNEL, name, both_pairs, x, y, np.float32(1.0))
    wanted = f"one number; for two samples of {_DIMENSIONS} features it"
    same, other = (float(_array(KERNEL, name, it, (), wanted)) for it in results)
    if not same > other:
        raise InputError(
            f"{KERNEL}: {name} gives {same:g} for two equal samples and {other:g} for two others;"
            " a kernel is a similarity, not a distance"
        )
    return edition


def _check_selector(name: str, size: int) -> str:
    count = 2 * size + _DIMENSIONS + 1
    points, weights = _points(count), np.full(count, 1.0 / count, np.float32)
    gram = np.exp(-np.abs(points[:, None] - points[None]).mean(-1))
    extras = {"gram": gram} if wants_gram(name) else {}
    function = _loaded(SELECTOR, name, "points", "weights", "size", "key", **extras)

    def select(points: Any, weights: Any, extras: Any) -> Any:
        return function(points, weights, size, jax.random.key(0), **extras)

    result, edition = _compiled(SELECTOR, name, select, points, weights, extras)
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise InputError(f"{SELECTOR}: {name} must return two arrays: the indices and the weights")
    indices, shares = (
        _array(SELECTOR, name, it, (size,), f"`size` {noun}; for size {size} it")
        for it, noun in zip(result, ("indices", "weights"), strict=True)
    )
    if indices.dtype.kind not in "iu" or not 0 <= indices.min() <= indices.max() < count:
        raise InputError(
            f"{SELECTOR}: {name} must return whole indices of samples first;"
            f" for {count} samples it gave {indices.tolist()}"
        )
    if not shares.sum() > 0.0:
        raise InputError(f"{SELECTOR}: {name} gives weights that add up to {shares.sum():g}")
    return edition


def _check_search(name: str) -> str:
    key, seeds = own_search.KEY, _points(3)
    extras = {"seeds": seeds} if parts.takes(parts.load(key, name), "seeds") else {}
    _loaded(key, name, "cost", "mean", "spread", "key", **extras)

    def cost(behaviours: Any) -> Any:
        if jnp.ndim(behaviours) != 2 or behaviours.shape[1] != _DIMENSIONS:
            raise InputError(
                f"`cost` takes a row for each plan, here (plans, {_DIMENSIONS}),"
                f" and not the shape {jnp.shape(behaviours)}"
            )
        return (behaviours**2).sum(1)

    def search(mean: Any, spread: Any, seeds: Any) -> Any:
        return own_search.call(name, cost, mean, spread, jax.random.key(0), seeds)

    result, edition = _compiled(key, name, search, seeds[0], np.ones_like(seeds[0]), seeds)
    wanted = f"one behaviour, shaped like `mean`; for the shape ({_DIMENSIONS},) it"
    _array(key, name, result, (_DIMENSIONS,), wanted)
    return edition


def _points(count: int) -> np.ndarray:
    return np.random.default_rng(0).random((count, _DIMENSIONS), np.float32)


def _loaded(key: str, name: str, /, *words: str, **named: Any) -> Callable[..., Any]:
    function: Callable[..., Any] = parts.load(key, name)
    parts.check_call(key, name, function, *words, **named)
    return function


def _compiled(key: str, name: str, function: Callable[..., Any], *given: Any) -> tuple[Any, str]:
    with parts.blamed(key, f"{name} fails under jax.jit"), runtime.single_precision():
        lowered = jax.jit(lambda *given: function(*given)).lower(*given)
        return lowered.compile()(*given), hashlib.sha256(lowered.as_text().encode()).hexdigest()


def _array(key: str, name: str, result: Any, shape: tuple[int, ...], wanted: str) -> np.ndarray:
    if not isinstance(result, jax.Array) or result.shape != shape:
        found = f"the shape {result.shape}" if isinstance(result, jax.Array) else None
        raise InputError(
            f"{key}: {name} must return {wanted} gave {found or type(result).__name__}"
        )
    if not np.isfinite(result).all():
        raise InputError(f"{key}: {name} gives NaN or infinity: {np.asarray(result).tolist()}")
    return np.asarray(result)
