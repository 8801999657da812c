"""A grid's rows as curves. The names tell the grid, since each ends in words like `size=5`."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from mmdopt_carla.study.comparison import Row

_WORD = re.compile(r" ([^\s=]+)=(\S+)")
_MOST_CURVES = 40


class Sweep(NamedTuple):
    """The rows of each curve, by their value of one key."""

    key: str
    curves: dict[str, dict[str, Row]]

    @property
    def values(self) -> list[str]:
        """As they are written, in the study's order."""
        return list(dict.fromkeys(value for curve in self.curves.values() for value in curve))

    @property
    def numbers(self) -> list[float] | None:
        """The values, if all of them are numbers."""
        with suppress(ValueError):
            numbers = [float(value) for value in self.values]
            return numbers if all(map(math.isfinite, numbers)) else None
        return None


def sweeps(rows: Sequence[Row]) -> list[Sweep]:
    """One for each key of a grid of variants or of scenarios."""
    found: dict[str, dict[str, dict[str, Row]]] = defaultdict(lambda: defaultdict(dict))
    for row in rows:
        for key, value, rest in _words(row.variant if row.scenario is None else row.scenario):
            found[key][rest if row.scenario is None else f"{row.variant} in {rest}"][value] = row
    return [
        Sweep(key, dict(curves))
        for key, curves in found.items()
        if max(map(len, curves.values())) > 1 and len(curves) <= _MOST_CURVES
    ]


def _words(name: str) -> Iterator[tuple[str, str, str]]:
    """Each key, its value, and the name without them."""
    for word in _WORD.finditer(name):
        yield word[1], word[2], name[: word.start()] + name[word.end() :]
