"""The scorecard's figures, and their differences from a baseline with 95 % intervals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.scorecard.rows import Row
from mmdopt_carla.study.comparison import CONDUCT_MEASURES
from mmdopt_carla.study.statistics import Estimate, mean, rate_difference

Pair = tuple[Row, Row]  # the baseline's, and this version's
_RESAMPLES = 2000


class Measure(NamedTuple):
    """The mean of a figure over some rows, or its total over the total of another figure."""

    figure: str
    title: str
    better: int  # +1 if more is better, -1 if less is
    scale: float = 1.0
    is_event: bool = False  # the figure is 0 or 1
    per: str | None = None
    weight: str | None = None  # rows are means of so many cases, whose spread is not known
    needs_success: bool = False  # a drive that is cut short would do well by it
    decimals: int = 1

    def has(self, row: Row) -> bool:
        return self.figure in row.figures and bool(not self.needs_success or row.figures["success"])

    def value(self, rows: Sequence[Row]) -> float:
        totals, amounts = self._columns(rows)
        return self.scale * totals.sum() / max(amounts.sum(), 1e-9)

    def difference(self, pairs: Sequence[Pair]) -> Estimate:
        """This version less the baseline."""
        before, now = zip(*pairs, strict=True)
        if self.weight:
            return Estimate(self.value(now) - self.value(before))
        if self.per:
            return Estimate(self.value(now) - self.value(before), *self._bootstrap(before, now))
        changes = (self._columns(now)[0] - self._columns(before)[0]).tolist()
        estimate = rate_difference(changes) if self.is_event else mean(changes)
        return Estimate(*(self.scale * it for it in estimate))

    def _columns(self, rows: Sequence[Row]) -> tuple[np.ndarray, np.ndarray]:
        values = np.array([row.figures[self.figure] for row in rows], dtype=float)
        amounts = np.array([row.figures.get(self.per or self.weight or "", 1.0) for row in rows])
        return values * amounts if self.weight else values, amounts

    def _bootstrap(self, before: Sequence[Row], now: Sequence[Row]) -> list[float]:
        """The percentile interval of a difference of ratios, from resampling whole pairs."""
        if len(now) < 2:
            return []
        drawn = np.random.default_rng(0).integers(len(now), size=(_RESAMPLES, len(now)))
        first, second = (
            totals[drawn].sum(axis=1) / np.maximum(amounts[drawn].sum(axis=1), 1e-9)
            for totals, amounts in (self._columns(before), self._columns(now))
        )
        return (self.scale * np.percentile(second - first, [2.5, 97.5])).tolist()


MEASURES = (
    Measure("success", "Success, %", +1, 100.0, is_event=True),
    Measure("collision", "Collision, %", -1, 100.0, is_event=True),
    Measure("at_fault", "At fault, %", -1, 100.0, is_event=True),
    Measure("score", "Driving score", +1),
    Measure("seconds", "Time of a success, s", -1, needs_success=True),
    *(
        Measure(it.column, f"{it.title}{it.unit and f', {it.unit}'} in 10 km", -1, 10.0, per="km")
        for it in CONDUCT_MEASURES
    ),
    *(
        measure
        for s in (3, 6)
        for measure in (
            Measure(f"energy_{s}s", f"Energy at {s} s, m", -1, weight="cases", decimals=2),
            Measure(f"far_out_{s}s", f"Far out at {s} s, %", -1, 100.0, weight="cases"),
        )
    ),
)
