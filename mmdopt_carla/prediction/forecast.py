"""What a predictor is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from mmdopt_carla.world import Floats, Ints, Observation


@dataclass(frozen=True, eq=False)
class Forecast:
    """Sampled futures in the world frame, a row for each of `Observation.others`.

    The planner works on 6 s in steps of 0.25 s. It interpolates other steps linearly from the
    observed position, and continues a shorter horizon at its last velocity. A box faces the way it
    moves. Many samples are thinned by MMD, first to `prediction.samples` for the check and then to
    64 for the search. The others give their weight to the nearest that is kept, and a rare mode
    that stands apart stays.

    Weights may have any scale. No fresh samples can be drawn, so the reported risk and its bound
    rest on samples that have shaped the plan, and may flatter it.
    """

    times: Floats  # (step,) rising, from now [s]
    xy: Floats  # (user, sample, step, 2) centres of the boxes [m]
    weights: Floats | None = None  # (user, sample); equal if left out
    sample_intents: Ints | None = None  # (user, sample) positions in `intent_names`
    intent_names: Sequence[str] = ()


class Predictor(Protocol):
    """Anything that samples futures. It is called once a cycle, so it may keep a history.

    It is called on another thread. After a call that exceeds `prediction.timeout`, it is not called
    again until that call has returned.
    """

    def predict(self, observation: Observation) -> Forecast:
        """The futures of everyone in `observation.others`."""
