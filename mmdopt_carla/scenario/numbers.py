"""Numbers that a scenario leaves to the seed: `[low, high]` or `{mean: m, std: s}`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Annotated, Any, Protocol

import numpy as np
from pydantic import Field, PlainSerializer, ValidatorFunctionWrapHandler, WrapValidator

from mmdopt_carla.inputs.names import shorten

CUT_OFF = 2.5  # normal draws end here, so that a scenario has a worst case [standard deviations]
DECIMALS = 3  # keeps a resolved scenario readable
_NUMBER_AND_MORE = re.compile(r"-?[\d.]+ *([a-zA-Z/°²]+|(-|to) *[\d.]+)")  # 40 km/h, or 4-5


class Uncertain(float):
    """A distribution over an interval. Until it is drawn, it counts as its midpoint."""

    low: float
    high: float
    std: float | None  # None is uniform

    def __new__(cls, low: float, high: float, std: float | None = None) -> Uncertain:
        number = super().__new__(cls, (low + high) / 2)
        number.low, number.high, number.std = low, high, std
        return number

    def __reduce__(self) -> tuple[type, tuple[float, float, float | None]]:
        return Uncertain, (self.low, self.high, self.std)

    def draw(self, rng: np.random.Generator) -> float:
        uniform = self.std is None
        value = rng.uniform(self.low, self.high) if uniform else rng.normal(self, self.std or 0.0)
        return self.nearest(float(value))

    def nearest(self, value: float) -> float:
        """The value rounded, and kept within the interval."""
        return min(max(round(value, DECIMALS), self.low), self.high)


class Draws(Protocol):
    """Settles what a scenario leaves open. A key, such as `actors.van.speed`, says what for."""

    def number(self, key: str, distribution: Uncertain) -> float: ...

    def choice(self, key: str, weights: Sequence[float]) -> int: ...


class RandomDraws:
    """With the odds that the scenario states."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def number(self, key: str, distribution: Uncertain) -> float:
        return distribution.draw(self._rng)

    def choice(self, key: str, weights: Sequence[float]) -> int:
        drawn = np.array(
            [it.draw(self._rng) if isinstance(it, Uncertain) else it for it in weights]
        )
        return int(self._rng.choice(len(drawn), p=drawn / drawn.sum()))


def _read(value: Any, check: ValidatorFunctionWrapHandler) -> float:
    """`check` holds the field's bounds, which both ends of a distribution must meet."""
    if isinstance(value, Uncertain):
        value = _write(value)
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    if isinstance(value, list | tuple):
        if len(value) != 2 or check(value[0]) > check(value[1]):
            raise ValueError(f"a range is [low, high], not {list(value)}")
        return Uncertain(check(value[0]), check(value[1]))
    if isinstance(value, dict):
        mean, std = value.get("mean"), value.get("std")
        if len(value) != 2 or not isinstance(std, int | float) or mean is None or std < 0:
            raise ValueError("a normal distribution is {mean: number, std: number from 0}")
        return Uncertain(
            check(check(mean) - CUT_OFF * std), check(check(mean) + CUT_OFF * std), std
        )
    if isinstance(value, str) and _NUMBER_AND_MORE.fullmatch(value.strip()):
        raise ValueError(
            f"expected a bare number in m, s or m/s, or a range [low, high], not {shorten(value)}"
        )
    return float(check(value))


def _write(number: float) -> Any:
    if not isinstance(number, Uncertain):
        return number
    if number.std is None:
        return [number.low, number.high]
    return {"mean": round(float(number), 9), "std": number.std}


_READ, _WRITE = WrapValidator(_read), PlainSerializer(_write)

Number = Annotated[float, Field(ge=-1e6, le=1e6), _READ, _WRITE]
Amount = Annotated[float, Field(ge=0, le=1e6), _READ, _WRITE]
Positive = Annotated[float, Field(gt=0, le=1e6), _READ, _WRITE]
Speed = Annotated[float, Field(ge=0, le=70), _READ, _WRITE]
