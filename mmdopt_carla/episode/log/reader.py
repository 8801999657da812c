"""Reads a run folder back, finished or not, a frame at a time."""

from __future__ import annotations

import json
import operator
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from mmdopt_carla.episode.frame import Backdrop, Event, Frame
from mmdopt_carla.episode.log import layout, lines, records, road, scene
from mmdopt_carla.errors import InputError
from mmdopt_carla.report import CycleReport, PredictedUser
from mmdopt_carla.world import Floats, Light, Observation

_MAX_TEXT_BYTES = 16 * 2**20  # of one line or one JSON file
_DAMAGE = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    OverflowError,
    RecursionError,
    struct.error,
    zlib.error,
)


class RunLog:
    """A sequence of frames. Only their times and offsets are held in memory."""

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)
        if not (self.folder / layout.HEADER).is_file():
            missing = f"it has no {layout.HEADER}" if self.folder.is_dir() else "no such folder"
            raise InputError(f"{self.folder} is not a run folder: {missing}")
        self.backdrop = self._read_backdrop()
        self.summary = self._read_summary()  # None if the run was killed, or is still going
        self._step_offsets, times = self._index_steps()
        self._scene_offsets = self._index_scenes(len(times))
        self.times: Floats = np.array(times[: len(self._scene_offsets)])  # of each frame [s]
        self._events_by_step = self._read_events()
        self.events = tuple(event for step in self._events_by_step.values() for event in step)

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Frame]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> Frame:
        index = range(len(self))[operator.index(index)]
        with self._open(layout.SCENES) as file:
            content = records.read(file, self._scene_offsets[index])
            others = scene.unpack_users(content["users"])
            lights = {key: Light(light) for key, light in content["lights"].items()}
            plan = content["plan"] and scene.unpack_plan(content["plan"])
            predictions = self._read_predictions(file, content["predictions_at"])
        with self._open(layout.STEPS) as file:
            file.seek(self._step_offsets[index])
            step = json.loads(file.readline(_MAX_TEXT_BYTES))
            time = float(step["time"])
            return Frame(
                time=time,
                observation=Observation(time, lines.read_ego(step), others, lights),
                command=lines.read_command(step),
                report=plan and _report(step, plan, predictions),
                cycle_ms=lines.number(step["cycle_ms"]),
                route_completion=lines.number(step["route_completion"]),
                collisions=int(step["collisions"]),
                events=tuple(self._events_by_step.get(index, ())),
            )

    def index_at(self, time: float) -> int:
        """The frame nearest to a time [s]."""
        return int(np.argmin(np.abs(self.times - time)))

    def events_until(self, index: int) -> list[Event]:
        """What had happened by a frame."""
        steps = self._events_by_step
        return [event for step in steps if step <= index for event in steps[step]]

    def frames_with_event(self, kind: str | None = None) -> list[int]:
        """The frames that hold an event of a kind, or of any kind."""
        return sorted(
            step
            for step, events in self._events_by_step.items()
            if 0 <= step < len(self) and any(kind in (None, event.kind) for event in events)
        )

    def _read_backdrop(self) -> Backdrop:
        with self._open(layout.HEADER) as file:
            header = json.loads(file.read(_MAX_TEXT_BYTES))
            if header["format"] != layout.FORMAT:
                raise InputError(
                    f"{self.folder} has format {header['format']!r}, and this release reads "
                    f"format {layout.FORMAT}: upgrade mmdopt-carla"
                )
            title, simulator = str(header["title"]), str(header["simulator"])
            half_length, half_width = map(float, header["ego_half_size"])
            budget = None if header["risk_budget"] is None else float(header["risk_budget"])
        with self._open(layout.ROAD) as file:
            lanes, route_xy = road.unpack_road(records.read(file, 0))
        return Backdrop(title, simulator, lanes, route_xy, (half_length, half_width), budget)

    def _read_summary(self) -> dict[str, Any] | None:
        if not (self.folder / layout.SUMMARY).exists():
            return None
        with self._open(layout.SUMMARY) as file:
            return {**json.loads(file.read(_MAX_TEXT_BYTES))}

    def _index_steps(self) -> tuple[list[int], list[float]]:
        offsets, times = [], []
        with self._open(layout.STEPS) as file:
            for offset, step in _whole_lines(file):
                offsets.append(offset)
                times.append(float(step["time"]))
            if not np.isfinite(times).all():
                raise ValueError("a time is not finite")
        return offsets, times

    def _index_scenes(self, steps: int) -> list[int]:
        with self._open(layout.SCENES) as file:
            offsets = list(records.offsets(file))
            # After a power cut the files of an unfinished run may end at different cycles.
            if self.summary is not None and len(offsets) < steps:
                raise ValueError(f"it holds {len(offsets)} of {steps} cycles")
        return offsets[:steps]

    def _read_events(self) -> dict[int, list[Event]]:
        by_step: dict[int, list[Event]] = {}
        with self._open(layout.EVENTS) as file:
            for _, line in _whole_lines(file):
                by_step.setdefault(int(line["step"]), []).append(lines.read_event(line))
        return by_step

    def _read_predictions(self, file: IO[bytes], step: int | None) -> tuple[PredictedUser, ...]:
        if step is None:
            return ()
        content = records.read(file, self._scene_offsets[step])
        return scene.unpack_predictions(content["predictions"])

    @contextmanager
    def _open(self, name: str) -> Iterator[IO[bytes]]:
        """One of the files; whatever goes wrong while it is open is blamed on it."""
        path = self.folder / name
        try:
            with path.open("rb") as file:
                yield file
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror or error}") from error
        except _DAMAGE as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"{path} is damaged: {cause}") from error


def _whole_lines(file: IO[bytes]) -> Iterator[tuple[int, Any]]:
    """The offset and content of each line. A killed run may leave part of one more."""
    offset = number = 0
    while (line := file.readline(_MAX_TEXT_BYTES)).endswith(b"\n"):
        number += 1
        try:
            content = json.loads(line)
        except ValueError as error:
            raise ValueError(f"line {number} is not JSON") from error
        yield offset, content
        offset += len(line)
    if len(line) == _MAX_TEXT_BYTES:
        raise ValueError(f"line {number + 1} is too long")


def _report(
    step: dict[str, Any],
    plan: tuple[Floats, Floats, Floats],
    predictions: tuple[PredictedUser, ...],
) -> CycleReport:
    return CycleReport(
        *plan,
        collision_probability=lines.number(step["risk"]),
        collision_bound=lines.number(step["risk_bound"]),
        clear=bool(step["clear"]),
        fault=step["fault"] and str(step["fault"]),
        tracking_error=lines.number(step["tracking_error_m"]),
        predictions=predictions,
    )
