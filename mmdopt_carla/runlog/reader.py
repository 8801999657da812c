"""Reads a run folder back, finished or not, a frame at a time."""

from __future__ import annotations

import json
import operator
import struct
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np

from mmdopt_carla.errors import InputError
from mmdopt_carla.runlog import layout, lines, records, road, scene
from mmdopt_carla.runlog.measures import Meter
from mmdopt_carla.world import Floats, Kind, Light, Observation, RoadUsers
from mmdopt_carla.world.frame import Backdrop, Event, Frame
from mmdopt_carla.world.report import CycleReport, PredictedUser, WayOut

_MAX_TEXT_BYTES = 16 * 2**20  # of one line or one JSON file
_USER_COLUMNS = ("time", "id", "name", "kind", "x", "y", "z", "yaw", "vx", "vy", "length", "width")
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
    """A sequence of frames. Only their times and offsets are held in memory.

    It also has `times`, `events` and `summary`, which is None if the run was killed. A torn last
    cycle is ignored. A damaged file, or one of an unknown format, raises `InputError`.
    """

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)
        if not (self.folder / layout.HEADER).is_file():
            raise InputError(f"{self.folder} is not a run folder: {_what_else(self.folder)}")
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
            ways_out = scene.unpack_ways_out(content.get("ways_out", []))
            seen = scene.unpack_users(content["seen"]) if "seen" in content else None
            in_view = scene.unpack_outline(content["in_view"]) if "in_view" in content else None
        with self._open(layout.STEPS) as file:
            file.seek(self._step_offsets[index])
            step = json.loads(file.readline(_MAX_TEXT_BYTES))
            time = float(step["time"])
            return Frame(
                time=time,
                observation=Observation(
                    time, lines.read_ego(step), others, lights, frame=step.get("frame")
                ),
                command=lines.read_command(step),
                report=plan and _report(step, plan, predictions, ways_out, seen, in_view),
                cycle_ms=lines.number(step["cycle_ms"]),
                route_completion=lines.number(step["route_completion"]),
                collisions=int(step["collisions"]),
                events=tuple(self._events_by_step.get(index, ())),
            )

    @property
    def names(self) -> Mapping[int, str]:
        """The scenario's names for its actors, by id."""
        return self.backdrop.names

    def step_table(self) -> dict[str, list[Any]]:
        """steps.jsonl as columns with names such as `ego.speed`, ready for `pandas.DataFrame`."""
        table: dict[str, list[Any]] = {}
        meter = Meter(self.backdrop.ego_half_size)
        with self._open(layout.STEPS) as file:
            for index, (_, step) in enumerate(islice(_whole_lines(file), len(self))):
                if "clearance_m" not in step:  # written before these were logged
                    time = float(step["time"])
                    observation = Observation(time, lines.read_ego(step), self._others(index))
                    step |= lines.measured_fields(meter.measure(time, observation))
                for key, value in lines.read_row(step, self.names).items():
                    if key not in table:
                        table[key] = [None] * len(self)
                    table[key][index] = value
        return table

    def road_user_table(self) -> dict[str, list[Any]]:
        """The other road users as columns, with a row for each in each cycle.

        The columns are time, id, name, kind, x, y, z, yaw, vx, vy, length and width.
        """
        table: dict[str, list[Any]] = {key: [] for key in _USER_COLUMNS}
        for index, time in enumerate(self.times.tolist()):
            others = self._others(index)
            ids = others.ids.tolist()
            kinds = [Kind(kind).name.lower() for kind in others.kinds]
            numbers = [*others.xy.T, others.z, others.yaw, *others.velocity.T]
            numbers += [*2 * others.half_size.T]
            columns = [[time] * len(ids), ids, list(map(self.names.get, ids)), kinds]
            columns += np.round(numbers, 3).tolist()
            for key, column in zip(_USER_COLUMNS, columns, strict=True):
                table[key] += column
        return table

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
            names = {int(key): str(name) for key, name in header.get("names", {}).items()}
        with self._open(layout.ROAD) as file:
            lanes, route_xy = road.unpack_road(records.read(file, 0))
        return Backdrop(title, simulator, lanes, route_xy, (half_length, half_width), budget, names)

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

    def _others(self, index: int) -> RoadUsers:
        with self._open(layout.SCENES) as file:
            return scene.unpack_users(records.read(file, self._scene_offsets[index])["users"])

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


def _what_else(folder: Path) -> str:
    if (folder / layout.STUDY).is_file():
        runs = sorted(folder.glob(f"episodes/*/*/*/{layout.HEADER}"))
        example = f", such as {runs[0].parent}" if runs else ""
        return f"it is a study, whose runs are in episodes/VARIANT/SCENARIO/seed_N{example}"
    if folder.is_dir():
        return f"it has no {layout.HEADER}"
    return "it is a file" if folder.exists() else "no such folder"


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
    ways_out: tuple[WayOut, ...],
    seen: RoadUsers | None,
    in_view: Floats | None,
) -> CycleReport:
    return CycleReport(
        *plan,
        collision_probability=lines.number(step["risk"]),
        collision_bound=lines.number(step["risk_bound"]),
        clear=bool(step["clear"]),
        fault=step["fault"] and str(step["fault"]),
        tracking_error=lines.number(step["tracking_error_m"]),
        predictions=predictions,
        limited_by=lines.read_limit(step),
        ways_out=ways_out,
        seen=seen,
        in_view=in_view,
        manoeuvre=lines.read_manoeuvre(step),
    )
