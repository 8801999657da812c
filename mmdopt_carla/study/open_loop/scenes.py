"""Random scenes for the paper's six synthetic settings, on a straight road with two lanes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mmdopt_carla.open_loop.grid import SET_POINTS, frenet_qp, rates
from mmdopt_carla.open_loop.problem import Problem
from mmdopt_carla.open_loop.seeds import PUBLISHED_GAINS
from mmdopt_carla.world import Floats

TIMES = np.linspace(0.0, 15.0, 100)
SEMI_AXES = np.array([4.25, 2.75])
_LANES = (-1.75, 1.75)  # the ego's, and the other [m]
_LANE_PLAY = 0.5  # [m] either side of a lane's centre
_PLANNING_SAMPLES = 100


@dataclass(frozen=True)
class _Mixture:
    """Gaussians with diagonal covariance; one row for each mode."""

    shares: tuple[float, ...]
    means: tuple[tuple[float, ...], ...]
    deviations: tuple[tuple[float, ...], ...]

    def draw(self, rng: np.random.Generator, *shape: int) -> Floats:
        mode = rng.choice(len(self.shares), shape, p=self.shares)
        return rng.normal(np.array(self.means)[mode], np.array(self.deviations)[mode])


_PARKING_ERRORS = {
    "gaussian": _Mixture((1.0,), ((0.0, 0.0),), ((1.0, 0.2),)),
    "bimodal": _Mixture((0.8, 0.2), ((-1.0, -0.3), (1.0, 0.3)), ((0.5, 0.1), (0.1, 0.02))),
    "trimodal": _Mixture(
        (0.4, 0.2, 0.4),
        ((-1.0, -0.3), (1.0, 0.3), (-1.0, 0.2)),
        ((0.5, 0.1), (0.1, 0.02), (0.1, 0.02)),
    ),
}
_SPEEDS = _Mixture((0.4, 0.2, 0.4), ((5.0,), (7.0,), (3.0,)), ((1.5,), (0.1,), (3.0,)))
# The range of the chance that a moving obstacle heads for the ego's lane.
_CHANCES = {"cut_in_low": (0.05, 0.3), "cut_in_high": (0.7, 0.95), "lane_change": (0.05, 0.95)}

SETTINGS = (*_PARKING_ERRORS, *_CHANCES)


class Scene:
    """One scene: a problem for the planner, and the distribution that its samples came from."""

    def __init__(self, setting: str, index: int, seed: int = 0) -> None:
        self.setting, self.index = setting, index
        layout, self._planning, self._validation = np.random.SeedSequence(
            [seed, SETTINGS.index(setting), index]
        ).spawn(3)
        rng = np.random.default_rng(layout)
        if setting in _PARKING_ERRORS:
            places = rng.choice(np.arange(30.0, 101.0, 7.0), 3, replace=False)
            self._start = np.column_stack([places, rng.choice(_LANES, 3)])
        else:
            lane = rng.choice(_LANES) if setting == "lane_change" else _LANES[1]
            self._start = np.array([rng.uniform(30.0, 60.0), lane, rng.uniform(0.5, 7.0), 0, 0, 0])
            self._chance = rng.uniform(*_CHANCES[setting])

    def problem(self) -> Problem:
        """What the planner sees. It must keep its lane in the cut-in settings."""
        furthest_lane = _LANES[0] if self.setting.startswith("cut_in") else _LANES[1]
        return Problem(
            times=TIMES,
            samples=self._futures(np.random.default_rng(self._planning), _PLANNING_SAMPLES),
            s_init=np.array([0.0, 3.0, 0.0]),
            d_init=np.array([_LANES[0], 0.0, 0.0]),
            d_min=_LANES[0] - _LANE_PLAY,
            d_max=furthest_lane + _LANE_PLAY,
            v_des=10.0,
            d_des=_LANES[0],
            v_max=30.0,
            a_max=18.0,
            semi_axes=SEMI_AXES,
        )

    def validation_samples(self, count: int) -> Floats:
        """Futures that the planner never sees: (obstacle, count, step, 2)."""
        return self._futures(np.random.default_rng(self._validation), count)

    def _futures(self, rng: np.random.Generator, count: int) -> Floats:
        if self.setting in _PARKING_ERRORS:
            places = self._start[:, None] + _PARKING_ERRORS[self.setting].draw(rng, 3, count)
            return np.broadcast_to(places[:, :, None], (3, count, len(TIMES), 2))
        speeds = np.maximum(_SPEEDS.draw(rng, count)[:, 0], 0.1)
        lanes = np.where(rng.random(count) < self._chance, *_LANES)
        from_set_points, from_state, _ = frenet_qp(TIMES[-1], PUBLISHED_GAINS)
        set_points = np.repeat([speeds, lanes], SET_POINTS, axis=0)
        plans = from_set_points @ set_points + (from_state @ self._start)[:, None]
        return (rates(TIMES)[:2] @ plans).T[None]


def collision_rate(path: Floats, futures: Floats) -> float:
    """The share of joint futures in which any obstacle is inside the ellipse at any time."""
    along, across = ((futures[..., axis] - path[:, axis]) / SEMI_AXES[axis] for axis in (0, 1))
    return float((along**2 + across**2 < 1.0).any((0, 2)).mean())
