"""CMA-ES over some named numbers, which knows nothing of driving."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, get_args, get_type_hints

import numpy as np
from cmaes import CMA
from scipy.special import expit, logit

from mmdopt_carla.agent.params import Params, Share
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.names import suggestion

Values = dict[str, float]
Losses = Callable[[int, Sequence[Values]], Sequence[float]]  # of a generation's candidates


class Number(NamedTuple):
    """One field of `Params`."""

    value: float
    unit: str

    def moved(self, step: float) -> float:
        """A step is added to a number's logarithm or a share's log-odds, to keep it in range."""
        if self.unit == get_args(Share)[1]:
            return float(expit(logit(self.value) + step))
        return float(self.value * np.exp(step))


def numbers(params: Params) -> dict[str, Number]:
    """All of them, by name."""
    return {
        f"{name}.{field}": Number(getattr(section, field), get_args(hint)[1])
        for name, section in params._asdict().items()
        for field, hint in get_type_hints(type(section), include_extras=True).items()
    }


def chosen_numbers(params: Params, names: Sequence[str]) -> dict[str, Number]:
    """Refuses an unknown name, and a number that no step could move."""
    known = numbers(params)
    for name in names:
        if name not in known:
            raise InputError(f"there is no parameter {name}{suggestion(name, known)}")
        value, unit = known[name]
        if not 0.0 < value < (1.0 if unit == get_args(Share)[1] else np.inf):
            raise InputError(f"{name} cannot be tuned from {value:g}; give it another --start")
    return {name: known[name] for name in names}


def search(
    start: Mapping[str, Number], losses: Losses, generations: int, population: int, spread: float
) -> Iterator[Values]:
    """The best guess after each generation. The same losses always give the same candidates."""

    def values(steps: np.ndarray) -> Values:
        return {name: it.moved(step) for (name, it), step in zip(start.items(), steps, strict=True)}

    optimiser = CMA(np.zeros(len(start)), spread, seed=0, population_size=population)
    for generation in range(generations):
        # Each draw comes with its mirror image, or a small generation may all lie on one side.
        drawn = [optimiser.ask() for _ in range(population - population // 2)]
        candidates = [*drawn, *(2.0 * optimiser.mean - it for it in drawn)][:population]
        found = losses(generation, [values(steps) for steps in candidates])
        optimiser.tell(list(zip(candidates, found, strict=True)))
        yield values(optimiser.mean)
