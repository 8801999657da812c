"""Writes a run folder, so that whatever stops the run leaves the log so far readable."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import yaml

from mmdopt_carla.errors import InputError
from mmdopt_carla.runlog import layout, lines, records, road, scene
from mmdopt_carla.runlog.measures import Meter
from mmdopt_carla.world.frame import Backdrop, Frame

BYTES_PER_SECOND = 48_000  # of simulated time: predictions are skipped while the log is over it
LONGEST_GAP = 0.5  # between stored predictions, whatever they cost [s]


def check_unused(folder: Path) -> None:
    """Refuses a folder that holds any part of a run."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, so it cannot be the run folder")
    taken = [name for name in layout.FILES if (folder / name).exists()]
    if taken:
        raise InputError(
            f"{folder} already holds a run ({taken[0]}): choose another folder, or delete this one"
        )


class RunWriter:
    """A context manager. Each frame has reached the operating system when `write` returns."""

    def __init__(
        self,
        folder: Path | str,
        backdrop: Backdrop,
        scenario: Mapping[str, Any],
        config: Mapping[str, Any],
    ) -> None:
        self.folder = Path(folder)
        self._names, self._meter = backdrop.names, Meter(backdrop.ego_half_size)
        self._packer = road.RoadPacker(backdrop.lanes)
        self._step = 0
        self._latest_predictions: int | None = None  # the step that holds them
        self._predictions_time = 0.0  # [s]
        self._bytes_since_predictions = 0
        with self._explained(), ExitStack() as files:
            check_unused(self.folder)
            self.folder.mkdir(parents=True, exist_ok=True)
            self._create(layout.HEADER, _json(_header(backdrop)))
            self._create(layout.SCENARIO, _yaml(scenario))
            self._create(layout.CONFIG, _yaml(config))
            self._create(layout.ROAD, self._road(backdrop))
            self._steps, self._events, self._scenes = (
                files.enter_context((self.folder / name).open("xb", buffering=0))
                for name in (layout.STEPS, layout.EVENTS, layout.SCENES)
            )
            self._files = files.pop_all()

    def __enter__(self) -> RunWriter:
        return self

    def __exit__(self, *exception: object) -> None:
        self._files.close()

    def write(self, frame: Frame) -> None:
        """Appends one cycle. Its line of steps.jsonl goes last, and so vouches for the rest."""
        record = records.encode(self._scene(frame))
        measures = self._meter.measure(frame.time, frame.observation)
        line = lines.step_line(frame, measures, self._names)
        with self._explained():
            _append(self._scenes, record)
            for event in frame.events:
                _append(self._events, lines.event_line(event, self._step))
            _append(self._steps, line)
        self._bytes_since_predictions += len(record) + len(line)
        self._step += 1

    def replace_road(self, backdrop: Backdrop) -> None:
        """For a run whose route has grown since it began."""
        self._replace(layout.ROAD, self._road(backdrop))

    def finish(self, summary: Mapping[str, Any]) -> None:
        """Writes summary.json, which appears whole or not at all."""
        self._replace(layout.SUMMARY, _json({"format": layout.FORMAT, **summary}))

    def _road(self, backdrop: Backdrop) -> bytes:
        return records.encode(self._packer.pack(backdrop.route_xy))

    def _replace(self, name: str, content: bytes) -> None:
        draft = self.folder / f"{name}.part"
        with self._explained():
            try:
                with draft.open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(self.folder / name)
            finally:
                draft.unlink(missing_ok=True)

    def _scene(self, frame: Frame) -> dict[str, Any]:
        observation, report = frame.observation, frame.report
        lights = observation.lights
        content: dict[str, Any] = {
            "users": scene.pack_users(observation.others, observation.ego),
            "lights": {key: int(lights[key]) for key in lights if key in self._packer.signals},
            "plan": report and scene.pack_plan(report),
        }
        if report is not None and report.ways_out:
            content["ways_out"] = scene.pack_ways_out(report.ways_out)
        if report is not None and report.in_view is not None:
            content["in_view"] = scene.pack_outline(report.in_view)
        if frame.perceived is not None:
            content["seen"] = scene.pack_users(frame.perceived, observation.ego)
        if report is None or not report.predictions:
            self._latest_predictions = None
        elif self._predictions_are_due(frame):
            content["predictions"] = scene.pack_predictions(report.predictions)
            self._latest_predictions, self._predictions_time = self._step, frame.time
            self._bytes_since_predictions = 0
        content["predictions_at"] = self._latest_predictions
        return content

    def _predictions_are_due(self, frame: Frame) -> bool:
        waited = frame.time - self._predictions_time
        paid_off = self._bytes_since_predictions <= waited * BYTES_PER_SECOND
        first = self._latest_predictions is None
        collided = any(event.kind == "collision" for event in frame.events)
        return first or paid_off or collided or waited >= LONGEST_GAP

    def _create(self, name: str, content: bytes) -> None:
        with (self.folder / name).open("xb") as file:
            file.write(content)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = error.strerror or error
            raise InputError(f"cannot write the run folder {self.folder}: {cause}") from error


def _append(file: IO[bytes], content: bytes) -> None:
    """Adds all of the content or, on a full disk, none of it."""
    written = 0
    try:
        while written < len(content):
            written += file.write(content[written:])
    except OSError:
        with suppress(OSError):
            file.truncate(file.seek(-written, os.SEEK_CUR))
        raise


def _header(backdrop: Backdrop) -> dict[str, Any]:
    return {
        "format": layout.FORMAT,
        "title": backdrop.title,
        "simulator": backdrop.simulator,
        "ego_half_size": backdrop.ego_half_size,
        "risk_budget": backdrop.risk_budget,
        "names": backdrop.names,
    }


def _json(content: Mapping[str, Any]) -> bytes:
    return json.dumps(lines.plain(content), allow_nan=False, indent=2).encode() + b"\n"


def _yaml(content: Mapping[str, Any]) -> bytes:
    # Through JSON, so that paths and enumerations become text and nothing needs a Python tag.
    simple = json.loads(json.dumps(lines.plain(content), default=str))
    return yaml.safe_dump(simple, sort_keys=False, allow_unicode=True, encoding="utf-8")
