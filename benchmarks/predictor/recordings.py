"""Recorded tracks on a lane map, from `.npz` files. docs/prediction.md gives their keys."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmdopt_carla import EgoState, Kind, Observation, RoadMap
from mmdopt_carla.datasets.recorded.replay import Replay, Track
from mmdopt_carla.errors import InputError
from mmdopt_carla.prediction.intent import IntentPredictor
from mmdopt_carla.prediction.modes import Option
from mmdopt_carla.prediction.samples import TIMES
from mmdopt_carla.world import Floats

_WATCHED, _EVERY = 1.0, 0.5  # before a road user's first case, and between two [s]
_NO_EGO = EgoState(1e6, 1e6, 0.0, 0.0, 0.0)  # too far away for anyone to heed


class Case(NamedTuple):
    """One road user at one moment."""

    options: list[Option]
    yaw: float
    truth: Floats  # (step, 2) at `TIMES`; NaN once its track has ended


def read_recording(path: Path) -> tuple[RoadMap, Replay]:
    try:
        with np.load(path, allow_pickle=False) as file:
            return _road(file), Replay(list(_tracks(file)), {}, float(file["dt"]))
    except (KeyError, ValueError) as error:
        raise InputError(f"{path} is not a recording of tracks: {error}") from None


def cases(path: Path) -> Iterator[Case]:
    """Of everyone who has been watched for a second, and stays for another."""
    road, replay = read_recording(path)
    predictor, tracks = IntentPredictor(road.graph), {it.id: it for it in replay.tracks}
    for step in range(replay.steps):
        others = replay.others(step)
        modes = predictor.watch(Observation(step * replay.dt, _NO_EGO, others))
        for row, identity in enumerate(() if step % round(_EVERY / replay.dt) else others.ids):
            track = tracks[identity]
            clock = replay.dt * (np.arange(len(track.xy)) + track.first_step - step)
            if clock[0] <= -_WATCHED and clock[-1] >= 1.0:
                truth = [np.interp(TIMES, clock + 1e-9, it, right=np.nan) for it in track.xy.T]
                yield Case(modes.options(row), float(others.yaw[row]), np.transpose(truth))


def _road(file: np.lib.npyio.NpzFile) -> RoadMap:
    xy, links, junction = file["lane_xy"], file["successors"], file["lane_junction"]
    lines = [xy[first:end] for first, end in itertools.pairwise(file["lane_rows"])]
    return RoadMap.from_lanes(
        lines,
        file["lane_width"].tolist(),
        successors={it: links[links[:, 0] == it, 1].tolist() for it in range(len(lines))},
        left=dict(file["left"].tolist()),
        oncoming=dict(file["oncoming"].tolist()),
        junctions=[np.flatnonzero(junction == it).tolist() for it in set(junction) - {-1}],
        speed_limits=file["lane_speed_limit"].tolist(),
    )


def _tracks(file: np.lib.npyio.NpzFile) -> Iterator[Track]:
    xy, yaw = file["xy"].astype(float), file["yaw"].astype(float)
    columns = file["track_kind"], file["track_size"] / 2.0, file["track_first"]
    spans = itertools.pairwise(file["track_rows"])
    for number, (kind, half_size, start, (first, end)) in enumerate(
        zip(*columns, spans, strict=True)
    ):
        speed = float(np.linalg.norm(xy[first + 1] - xy[first]) / file["dt"])
        yield Track(
            number, Kind(kind), tuple(half_size), int(start), speed, xy[first:end], yaw[first:end]
        )
