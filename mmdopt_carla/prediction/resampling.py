"""Checks a forecast, and brings it to the planner's steps and sample count."""

from __future__ import annotations

import numpy as np

from mmdopt_carla.mmd.herding import herd
from mmdopt_carla.prediction.forecast import Forecast
from mmdopt_carla.prediction.samples import STEP, STEPS, TIMES, Samples
from mmdopt_carla.world import Floats, Ints, RoadUsers

_MOVING = 0.5  # slower than this, the direction of motion is noise [m/s]
_COMPARED_STEPS = 3  # futures are smooth, so a few steps tell them apart


class PredictorError(RuntimeError):
    """A predictor gave nothing that the planner can use."""


def checked(forecast: object, users: int) -> Forecast:
    """The same forecast as NumPy arrays, with every optional field filled in."""
    if not isinstance(forecast, Forecast):
        raise PredictorError(f"the predictor returned {type(forecast).__name__}, not a Forecast")
    times, xy = np.asarray(forecast.times, float), np.asarray(forecast.xy, float)
    if times.ndim != 1 or not times.size or not (np.diff(times) > 0).all() or not times[-1] > 0:
        raise PredictorError("the predictor's times must rise, and end in the future")
    if xy.ndim != 4 or (len(xy), *xy.shape[2:]) != (users, len(times), 2) or not xy.shape[1]:
        wanted = f"({users}, samples, {len(times)}, 2)"
        raise PredictorError(f"the predictor's xy has shape {xy.shape}, not {wanted}")
    if not np.isfinite(xy).all():
        raise PredictorError("the predictor's xy holds NaN or infinity")
    weights = (
        np.ones(xy.shape[:2]) if forecast.weights is None else np.asarray(forecast.weights, float)
    )
    if weights.shape != xy.shape[:2]:
        raise PredictorError(
            f"the predictor's weights have shape {weights.shape}, not {xy.shape[:2]}"
        )
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any(axis=1).all()):
        raise PredictorError("the predictor's weights must be finite, not negative, and not all 0")
    names, intents = tuple(forecast.intent_names), np.asarray(forecast.sample_intents)
    if forecast.sample_intents is None:
        names, intents = ("sampled",), np.zeros(xy.shape[:2], int)
    if intents.shape != xy.shape[:2] or not np.isin(intents, range(len(names))).all():
        raise PredictorError("the predictor's sample_intents must name one intent for each sample")
    return Forecast(times, xy, weights / weights.sum(1, keepdims=True), intents, names)


def on_times(times: Floats, xy: Floats, now: Floats, wanted: Floats) -> Floats:
    """Positions (user, sample, wanted, 2): linear between steps, the last velocity after them."""
    future = times > 0.0
    knots = np.concatenate([[0.0], times[future]])
    start = np.broadcast_to(now[:, None, None], (*xy.shape[:2], 1, 2))
    xy = np.concatenate([start, xy[:, :, future]], axis=2)
    before = np.clip(np.searchsorted(knots, wanted) - 1, 0, len(knots) - 2)
    share = (wanted - knots[before]) / (knots[before + 1] - knots[before])
    return xy[:, :, before] + share[:, None] * (xy[:, :, before + 1] - xy[:, :, before])


def resample(forecast: Forecast, others: RoadUsers, rows: Ints, slots: int, count: int) -> Samples:
    """Convert some rows of a checked forecast to `Samples`. Headings follow the motion."""
    assert forecast.weights is not None and forecast.sample_intents is not None
    kept, weights = _thin(forecast.xy[rows], forecast.weights[rows], count)
    xy = on_times(
        forecast.times, forecast.xy[rows[:, None], kept], others.xy[rows], np.append(0.0, TIMES)
    )
    step = np.diff(xy, axis=2)
    speed = np.hypot(step[..., 0], step[..., 1]) / STEP
    # A road user that stops keeps the heading of its last move.
    last_move = np.maximum.accumulate(np.where(speed > _MOVING, np.arange(STEPS), -1), axis=2)
    moved = np.take_along_axis(np.arctan2(step[..., 1], step[..., 0]), last_move, axis=2)
    heading = np.where(last_move >= 0, moved, others.yaw[rows, None, None])
    z = np.broadcast_to(others.z[rows, None, None], speed.shape)

    columns = xy[:, :, 1:, 0], xy[:, :, 1:, 1], z, np.cos(heading), np.sin(heading), speed
    poses = np.array(columns, np.float32).transpose(0, 3, 1, 2)
    intents = forecast.sample_intents[rows[:, None], kept].astype(np.int32)
    poses, weights, intents = (
        _padded(x, slots, count) for x in (poses, weights.astype(np.float32), intents)
    )
    return Samples(tuple(poses), weights, intents)


def _padded(values: np.ndarray, slots: int, count: int) -> np.ndarray:
    """Pad the last two axes with zeros. `np.pad` takes ten times as long."""
    padded = np.zeros((*values.shape[:-2], slots, count), values.dtype)
    padded[..., : values.shape[-2], : values.shape[-1]] = values
    return padded


def _thin(xy: Floats, weights: Floats, count: int) -> tuple[Ints, Floats]:
    """All samples if they fit, and otherwise those that MMD picks by their positions."""
    if weights.shape[1] <= count or not len(weights):
        return np.broadcast_to(np.arange(weights.shape[1]), weights.shape)[:, :count], weights[
            :, :count
        ]
    steps = np.linspace(0, xy.shape[2] - 1, _COMPARED_STEPS + 1)[1:].round().astype(int)
    points = xy[:, :, steps].reshape(*weights.shape, -1)
    kept, shares = zip(*(herd(*it, count) for it in zip(points, weights, strict=True)), strict=True)
    return np.array(kept), np.array(shares)
