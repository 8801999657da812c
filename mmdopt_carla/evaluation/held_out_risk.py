"""The paper's measure: how often a plan collides with samples that did not shape it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

_USUAL_BUDGET = 0.01  # for a config that sets none


@dataclass(frozen=True)
class HeldOutRisk:
    """Over the cycles of a drive, from 0 to 1; None for an agent that states no risk."""

    mean: float | None = None
    worst: float | None = None
    share_over_budget: float | None = None

    @classmethod
    def of(cls, risks: Iterable[float | None], budget: float | None) -> HeldOutRisk:
        """From each cycle's risk, which may be missing or NaN."""
        stated = np.array(list(risks), float)
        if not (stated := stated[np.isfinite(stated)]).size:
            return cls()
        figures = stated.mean(), stated.max(), np.mean(stated > (budget or _USUAL_BUDGET))
        return cls(*(round(float(it), 6) for it in figures))
