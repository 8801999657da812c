"""Numbers that a user passes from Python, as arrays of a known shape."""

from __future__ import annotations

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.names import shorten

LARGEST_VALUE = 1e9  # the planner works in float32, on squared distances
_MAX_NUMBERS = 50_000_000  # in one array


def reals(name: str, value: ArrayLike) -> NDArray[np.float64]:
    """Of any shape; NaN and infinity pass."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold real numbers, got the type {array.dtype}")
    if array.size > _MAX_NUMBERS:
        raise InputError(f"{name} holds {array.size:,} numbers; the limit is {_MAX_NUMBERS:,}")
    return array.astype(np.float64, copy=False)


def finite(name: str, value: ArrayLike, largest: float = LARGEST_VALUE) -> NDArray[np.float64]:
    """Of any shape."""
    array = reals(name, value)
    if array.size and not -largest <= array.min() <= array.max() <= largest:
        index = np.argwhere(~(np.abs(np.atleast_1d(array)) <= largest))[0]
        place = f"{name}{index.tolist()}" if array.ndim else name
        found = np.atleast_1d(array)[tuple(index)]
        raise InputError(f"{place} is {found:g}; it must be finite and within ±{largest:.0e}")
    return array


def shaped(name: str, value: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Finite, and of this shape."""
    array = finite(name, value)
    if array.shape != shape and not (shape == () and array.size == 1):
        expected = f"have the shape {shape}" if shape else "be one number"
        raise InputError(f"{name} must {expected}, got the shape {array.shape}")
    return array


def number_within(name: str, value: ArrayLike, least: float, most: float) -> float:
    """One number, from `least` to `most`."""
    number = shaped(name, value, ()).item()
    if not least <= number <= most:
        raise InputError(f"{name} must be from {least:g} to {most:g}, not {number:g}")
    return number


def seed_of(value: object) -> int:
    """A whole number from 0."""
    if not isinstance(value, Integral) or not 0 <= int(value) < 2**64:
        raise InputError(f"seed must be a whole number from 0, not {shorten(value)}")
    return int(value)


def rows(name: str, value: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """A row for each of `shape[0]` things, or one row that holds for all."""
    array = reals(name, value)
    if array.shape not in (shape, shape[1:]) and (array.size or shape[0]):
        raise InputError(f"{name} must have the shape {shape}, got {array.shape}")
    return np.broadcast_to(array, shape).copy() if shape[0] else np.zeros(shape)
