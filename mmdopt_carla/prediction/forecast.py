"""What a predictor is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from mmdopt_carla.world import Floats, Ints, Observation


@dataclass(frozen=True, eq=False)
class Forecast:
    """Sampled futures in the world frame, a row for each of `Observation.others`."""

    times: Floats  # (step,) rising, from now [s]
    xy: Floats  # (user, sample, step, 2) centres of the boxes [m]
    weights: Floats | None = None  # (user, sample); equal if left out
    sample_intents: Ints | None = None  # (user, sample) positions in `intent_names`
    intent_names: Sequence[str] = ()


class Predictor(Protocol):
    """Anything that samples futures. It is called once a cycle, so it may keep a history."""

    def predict(self, observation: Observation) -> Forecast:
        """The futures of everyone in `observation.others`."""
