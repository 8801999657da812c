"""Looking for the draws of a scenario in which the agent fails, by the cross-entropy method.

Each range is a position from 0 to 1 between its ends, and each `one_of` is an index. After some
uniform draws, each next one comes from a distribution fitted to those with the least margin so far.

A normal distribution counts as the range between its clipped ends. Any failure ranks below every
success, and successes rank by their minimum clearance.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mmdopt_carla.errors import InputError, Unplaceable
from mmdopt_carla.scenario.numbers import Uncertain
from mmdopt_carla.scenario.schema import Scenario

UNIFORM_DRAWS = 10
ELITES = 4  # the draws that the distribution is fitted to
UNIFORM_VARIANCE = 1 / 12
REDRAWS = 200  # so many repeats in a row mean that the scenario has no new draw left
MISPLACED = 20  # so many draws in a row that cannot be placed mean that none can


class Result(Protocol):
    """What the search reads of an episode's summary."""

    @property
    def succeeded(self) -> bool: ...

    @property
    def min_clearance_m(self) -> float | None: ...


@dataclass(frozen=True)
class Trial:
    """One resolved scenario, and how near the agent came to failing in it."""

    number: int  # from 1
    scenario: Scenario
    margin: float  # the least clearance; minus infinity for a failure of any kind [m]
    positions: dict[str, float]
    choices: dict[str, int]

    @property
    def failed(self) -> bool:
        return self.margin == -math.inf


def search(
    scenario: Scenario, drive: Callable[[int, Scenario], Result], episodes: int, seed: int
) -> Iterator[Trial]:
    """Each trial as it ends. `drive` gets its number and scenario. No draw is driven twice.

    A draw that cannot be placed is passed over, and another takes its number.
    """
    rng = np.random.default_rng(seed)
    trials: list[Trial] = []
    tried: list[Scenario] = []
    misplaced: list[Unplaceable] = []
    while (number := len(trials) + 1) <= episodes:
        # Of equal margins the latest come first, so that the search moves on over a plateau.
        ranked = sorted(trials, key=lambda trial: (trial.margin, -trial.number))
        elites = ranked[:ELITES] if number > UNIFORM_DRAWS else []
        for _ in range(REDRAWS):
            proposal = _Proposal(elites, rng)
            drawn = scenario.drawn(proposal)
            if drawn not in tried:
                break
        else:
            if not trials:
                raise misplaced[-1]
            return
        if not proposal.positions and not proposal.choices:
            raise InputError(f"{scenario.name} has no range, distribution or one_of to search")
        tried.append(drawn)
        try:
            margin = _margin(drive(number, drawn))
        except Unplaceable as error:
            misplaced.append(error)
            if len(misplaced) < MISPLACED:
                continue
            raise Unplaceable(f"{MISPLACED} draws in a row cannot be placed: {error}") from None
        misplaced.clear()
        trials.append(Trial(number, drawn, margin, proposal.positions, proposal.choices))
        yield trials[-1]


def _margin(result: Result) -> float:
    if not result.succeeded:
        return -math.inf
    return math.inf if result.min_clearance_m is None else result.min_clearance_m


class _Proposal:
    """One draw near the elites. The scenario's own odds play no part: a rare failure is one too.

    Each fit counts the uniform distribution as one more elite, so that it never collapses.
    """

    def __init__(self, elites: Sequence[Trial], rng: np.random.Generator) -> None:
        self._elites, self._rng = elites, rng
        self.positions: dict[str, float] = {}
        self.choices: dict[str, int] = {}

    def number(self, key: str, distribution: Uncertain) -> float:
        known = [elite.positions[key] for elite in self._elites if key in elite.positions]
        if known:
            variance = (len(known) * np.var(known) + UNIFORM_VARIANCE) / (len(known) + 1)
            # Clipping piles draws up at the ends, where the worst cases tend to be.
            position = float(np.clip(self._rng.normal(np.mean(known), math.sqrt(variance)), 0, 1))
        else:
            position = self._rng.random()
        self.positions[key] = position
        low, high = distribution.low, distribution.high
        return distribution.nearest(low + position * (high - low))

    def choice(self, key: str, weights: Sequence[float]) -> int:
        known = [elite.choices.get(key) for elite in self._elites]
        counts = np.array([known.count(index) + 1 / len(weights) for index in range(len(weights))])
        self.choices[key] = int(self._rng.choice(len(counts), p=counts / counts.sum()))
        return self.choices[key]
