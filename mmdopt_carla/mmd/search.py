"""What the optimiser is given, and what it returns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import jax
from jaxtyping import Array, Bool, Float, Int

# The best few candidates tend to fail together, so the check also reaches down the ranking.
CHECKED_RANKS = (0, 1, 3, 7)


@dataclass(frozen=True)
class Search:
    """The optimiser's sizes. Changing one recompiles, except for the `tolerance`."""

    candidates: int  # the number that each iteration rolls out
    iterations: int
    constraint_elites: int
    elites: int = 5
    local_candidates: int = 0  # drawn around the best so far, not from the Gaussian
    constraint_slots: int = 8
    scored_at_once: int | None = None  # batch size of branch and bound; None scores them all
    # The search ends early on a clear plan to which obstacles add less cost than this.
    tolerance: float = -math.inf
    own: str | None = None  # a user's optimiser, as `module:function`, which has sizes of its own

    @property
    def ranked(self) -> int:
        """How many of the best candidates an iteration needs in their order."""
        return min(self.constraint_elites, max(self.elites, CHECKED_RANKS[-1] + 1))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Tuning:
    """The optimiser's weights; changing one does not recompile."""

    risk_weight: Any
    violation_weight: Any
    infeasible_penalty: Any  # larger than the cost of any feasible plan
    severity_weight: Any  # ranks infeasible plans, where MMD and SAA go flat
    risk_price: Any = 0.0  # weight of the risk measure for every plan, even a feasible one
    # The search aims at the allowance. A plan that exceeds it by up to the share `reserve` of it
    # is still feasible, and pays `reserve_price` in proportion to the reserve that it uses.
    reserve: Any = 0.0
    reserve_price: Any = 0.0
    learning_rate: Any = 0.6  # η
    temperature: Any = 0.9  # γ
    variance_floor: Any = 0.01


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Start:
    """Where the search begins."""

    mean: Float[Array, " behaviour"]
    spread: Float[Array, " behaviour"]  # standard deviation
    # Candidates in every iteration. Iteration i also checks manoeuvre i against all samples,
    # so put first the previous plan and those that are safe when nothing else is.
    manoeuvres: Float[Array, "behaviour manoeuvre"]
    # Tried once each. They take the place of draws, from the first iteration until they run out.
    proposals: Float[Array, "behaviour proposal"] | None = None
    proposed: Int[Array, ""] | None = None  # how many of the proposals are in use; None is all


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class WorkingSet:
    """The samples that every candidate is measured against: a reduced set for some obstacles."""

    obstacles: Int[Array, " worked"]
    samples: Int[Array, "worked reduced"]
    weights: Float[Array, "worked reduced"]  # zero for padding


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Solution:
    """The chosen plan."""

    behaviour: Float[Array, " behaviour"]
    track: Float[Array, "ego_feature step"]
    motion: Any
    score: Float[Array, ""]
    clear: Bool[Array, ""]  # it fits the allowance, or without one it clears the working set
    is_settled: Bool[Array, ""]  # it is clear, and `loss` is within the search's tolerance
    loss: Float[Array, ""]  # the cost that obstacles add, over the least lower bound
