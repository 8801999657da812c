"""Fits the predictor's `Habits`: python -m benchmarks.predictor.fit FILE.npz...

For drivers, it follows the gradient of a proper score on recorded tracks through the predictor's
own rollout, and then calibrates the spread. The noise of walkers is matched to published errors. It
prints the numbers for `mmdopt_carla/prediction/habits.py`.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax.example_libraries import optimizers
from jaxtyping import Array, Float
from scipy.optimize import brentq, least_squares

from benchmarks.predictor.recordings import Case, cases
from mmdopt_carla.compiled.packing import pack
from mmdopt_carla.errors import InputError
from mmdopt_carla.prediction.config import PredictionConfig
from mmdopt_carla.prediction.habits import DRIVERS, WALKERS, Habits
from mmdopt_carla.prediction.intent import tabled
from mmdopt_carla.prediction.modes import Mode
from mmdopt_carla.prediction.paths import straight_points
from mmdopt_carla.prediction.rollout import Options, futures, random_draws, roll_out
from mmdopt_carla.prediction.samples import TIMES, Samples
from mmdopt_carla.prediction.tracks import MOVING_SPEED

SCORED = np.searchsorted(TIMES, [1.0, 2.0, 3.0, 4.5, 6.0])
# The mean and the final error of constant velocity over twelve steps of 0.4 s, on the ETH and UCY
# tracks (Schöller, Aravantinos, Lay and Knoll, 2020) [m].
_WALKERS_ERRORS = 0.39, 0.83
_SAMPLES, _BATCH = 64, 96
_TAILS = 0.1  # the weight of the logarithmic score, which minds the tails, beside the energy score
_LEVEL, _WIDENING = 0.9, (0.1, 10.0)  # a share, and the range of a factor
_PULL = 0.004  # towards the first guess, which holds what the data says little of


# Round values that a fit starts from.
FIRST_GUESS = Habits(
    trend_time=1.0, trend_doubt=3.0, slow_trend_share=0.3, speed_lag=0.1,
    follow_gain=0.4, gap_gain=0.03, standing_gap=3.0, headway=1.0, leader_range=25.0,
    leader_trend_share=0.5, wave_time=2.0, free_gain=0.05, cruising_speed=10.0, excess_speed=3.0,
    cornering=1.0, change_time=3.0, speeding_up=1.0, speed_noise=0.5, steady_noise=0.4,
    swinging_noise=0.4, noise_exponent=0.3, tail=0.5, start_rate=0.1, patience=5.0,
    blocked_share=0.2, leader_start_rate=0.5, wave_start_rate=0.2, creep_start_rate=2.0,
    wander=0.3, heading_noise=0.1, heading_share=0.8, settling=1.0, turn_time=1.5, turn_noise=0.4,
)  # fmt: skip
# Ordinary traffic has no emergency stops, so a fit would learn to disbelieve them.
_HELD = np.array([name == "trend_doubt" for name in Habits._fields])


def score(
    samples: Samples, truth: Float[Array, "case step 2"], yaw: Float[Array, " case"]
) -> Array:
    """The energy score and the logarithmic score of the error, per second of the horizon."""
    known, weights = jnp.isfinite(truth[:, SCORED, 0]).T, samples.weights[None]
    goal = jnp.nan_to_num(truth[:, SCORED]).T[..., None]
    dx, dy = ((samples.poses[it][SCORED] - goal[it]) / TIMES[SCORED, None, None] for it in (0, 1))
    dx, dy = (jnp.where(known[..., None], it, 0.0) for it in (dx, dy))
    apart = jnp.sqrt(
        (dx[..., None] - dx[..., None, :]) ** 2 + (dy[..., None] - dy[..., None, :]) ** 2 + 1e-6
    )
    # A sample is not paired with itself, or few samples would favour a narrow spread.
    pairs = (weights * (apart * weights[..., None, :]).sum(-1)).sum(-1) / (
        1.0 - (weights**2).sum(-1)
    )
    energy = (weights * jnp.sqrt(dx**2 + dy**2 + 1e-6)).sum(-1) - 0.5 * pairs
    cos, sin = jnp.cos(yaw)[None, :, None], jnp.sin(yaw)[None, :, None]
    surprise = 0.0
    for error, width in (dx * cos + dy * sin, 0.15), (dy * cos - dx * sin, 0.05):
        surprise -= jnp.log((weights * (1.0 + (error / width) ** 2 / 5.0) ** -3).sum(-1) + 1e-7)
    return (known * (energy + _TAILS * surprise)).sum() / known.sum()


def fit(found: Sequence[Case], start: Habits, steps: int, seed: int = 0) -> Habits:
    """By Adam on the logarithms, with new cases and new samples in each step."""
    rng, options = np.random.default_rng(seed), tabled([it.options for it in found], len(found))
    truth, yaw = np.array([it.truth for it in found]), np.array([it.yaw for it in found])
    first, noise = np.log(np.array(start, np.float32)), PredictionConfig().position_noise

    def loss(logs: Array, batch: Options, draws: Array, truth: Array, yaw: Array) -> Array:
        whole = -jnp.ones_like(draws[0])
        samples = futures(Habits(*jnp.exp(logs)), WALKERS, noise, batch, draws, whole)
        return score(samples, truth, yaw) + _PULL * ((logs - first) ** 2).sum()

    begin, update, value_of = optimizers.adam(lambda step: 0.06 * (1.0 - step / steps))
    state, gradient_of, losses = begin(first), jax.jit(jax.value_and_grad(loss)), []
    for step in range(steps):
        rows = rng.integers(len(found), size=_BATCH)
        draws = np.stack([random_draws(_SAMPLES, rng) for _ in rows], axis=1)
        batch = Options(options.modes[rows], options.points[rows])
        value, gradient = gradient_of(value_of(state), batch, draws, truth[rows], yaw[rows])
        state, losses = (
            update(step, ~_HELD * jnp.clip(gradient, -0.05, 0.05), state),
            [*losses, value],
        )
        if (step + 1) % 50 == 0:
            print(f"step {step + 1}: score {np.mean(losses[-50:]):.4f}", file=sys.stderr)
    return Habits(*np.exp(value_of(state)).tolist())


def share_outside(
    samples: Samples, truth: Float[Array, "case step 2"], yaw: Float[Array, " case"]
) -> Float[Array, "2 horizon"]:
    """Of the true futures, outside the samples' central 90 %: along the heading, and across it."""
    goal = truth[:, SCORED].T[..., None]
    dx, dy = (samples.poses[it][SCORED] - goal[it] for it in (0, 1))
    cos, sin = jnp.cos(yaw)[None, :, None], jnp.sin(yaw)[None, :, None]
    errors = jnp.stack([dx * cos + dy * sin, dy * cos - dx * sin])
    rank = (samples.weights[None, None] * (errors < 0.0)).sum(-1)
    known = jnp.isfinite(goal[:1, ..., 0])
    return (known * (jnp.abs(rank - 0.5) > 0.5 * _LEVEL)).sum(-1) / known.sum(-1)


def calibrated(found: Sequence[Case], habits: Habits) -> Habits:
    """With noises that put 90 % of moving drivers inside the samples' central 90 %.

    The logarithmic score blurs each sample, so the fit by itself leaves them slightly narrow.
    """
    found = [it for it in found if it.options[0][0].speed > MOVING_SPEED]
    rng, options = np.random.default_rng(0), tabled([it.options for it in found], len(found))
    draws = np.stack([random_draws(2 * _SAMPLES, rng) for _ in found], axis=1)
    truth, yaw = np.array([it.truth for it in found]), np.array([it.yaw for it in found])
    noise = PredictionConfig().position_noise

    def widened(along: float, across: float) -> Habits:
        sideways = {it: across * getattr(habits, it) for it in ("wander", "heading_noise")}
        return habits._replace(speed_noise=along * habits.speed_noise, **sideways)

    def excess(along: float, across: float) -> Array:
        packed = pack((widened(along, across), WALKERS, noise))
        samples = roll_out(packed, options, draws, -np.ones_like(draws[0]))
        return share_outside(samples, truth, yaw) - (1.0 - _LEVEL)

    # The present speed decides the first horizon alone.
    along = brentq(lambda it: excess(it, 1.0)[0, 0], *_WIDENING, xtol=0.01)
    return widened(along, brentq(lambda it: excess(along, it)[1].mean(), *_WIDENING, xtol=0.01))


def fit_walkers(start: Habits) -> Habits:
    """Their noise in velocity and in acceleration, from how far they stray from a straight line."""
    walker = Mode(0, 1.0, start.cruising_speed, is_walker=1.0, unrest=1.0, lateral_unrest=1.0)
    options = tabled([[(walker, straight_points(0.0, 0.0, 0.0, 0.0))]], 1)
    draws = random_draws(4096, np.random.default_rng(0))[:, None]

    def habits(logs: np.ndarray) -> Habits:
        velocity, acceleration = np.exp(logs).tolist()
        noises = dict.fromkeys(("steady_noise", "swinging_noise", "turn_noise"), acceleration)
        return start._replace(speed_noise=velocity, heading_noise=velocity, **noises)

    def misfit(logs: np.ndarray) -> np.ndarray:
        samples = roll_out(
            pack((DRIVERS, habits(logs), 0.0)), options, draws, -np.ones_like(draws[0])
        )
        x, y = (np.asarray(axis)[:, 0] for axis in samples.poses[:2])
        errors = np.hypot(x - walker.speed * TIMES[:, None], y).mean(1)
        published = np.interp(0.4 * np.arange(1, 13), TIMES, errors)
        return np.array([published.mean(), published[-1]]) - _WALKERS_ERRORS

    return habits(least_squares(misfit, np.log([0.1, 0.05]), diff_step=1e-2).x)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--steps", type=int, default=300)
    options = parser.parse_args()
    try:
        found = [case for path in options.files for case in cases(path)]
    except (InputError, OSError) as error:
        parser.error(str(error))
    print(f"{len(found)} cases", file=sys.stderr)
    drivers = calibrated(found, fit(found, FIRST_GUESS, options.steps))
    fitted = {"Drivers": drivers, "Walkers": fit_walkers(WALKERS)}
    for who, habits in fitted.items():
        print(who, *(f"{name} = {it:.3g}" for name, it in habits._asdict().items()), sep="\n  ")


if __name__ == "__main__":
    main()
