"""The loop of an episode in any world: each cycle is judged, logged and shown."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Protocol, runtime_checkable

from mmdopt_carla.episode.record import Cycle, Record
from mmdopt_carla.errors import InputError, SimulatorError
from mmdopt_carla.evaluation import Outcome
from mmdopt_carla.evaluation.summary import Summary
from mmdopt_carla.runlog import RunWriter
from mmdopt_carla.support import collector, interrupts
from mmdopt_carla.world import Floats
from mmdopt_carla.world.frame import Backdrop, Frame


class Watcher(Protocol):
    """A window, a video or a progress bar."""

    def start(self, backdrop: Backdrop) -> None:
        """Before the first frame."""

    def show(self, frame: Frame) -> bool:
        """False if the user wants to stop."""

    def close(self) -> None:
        """However the episode ended."""


@runtime_checkable
class RouteWatcher(Protocol):
    """A watcher that draws the route."""

    def show_route(self, route_xy: Floats) -> None:
        """Before the first frame in which the ego follows a new one."""


def play(
    cycles: Iterator[Cycle],
    backdrop: Backdrop,
    record: Record,
    writer: RunWriter,
    watchers: Sequence[Watcher] = (),
) -> Summary:
    """Take cycles until the referee ends the episode. However it ends, a summary is written."""
    with writer, collector.sparing_the_old(), ExitStack() as watching:
        try:
            for watcher in watchers:
                watching.callback(watcher.close)
                watcher.start(backdrop)
            _take(cycles, backdrop, record, writer, watchers)
        except BaseException as error:
            outcome: Outcome = (
                "simulator_lost" if isinstance(error, SimulatorError) else "interrupted"
            )
            record.referee.end(outcome, str(error) or "stopped by a signal")
            with suppress(InputError):  # a full disk must not hide the first cause
                _finish(record, writer)
            raise
        return _finish(record, writer)


def _take(
    cycles: Iterable[Cycle],
    backdrop: Backdrop,
    record: Record,
    writer: RunWriter,
    watchers: Sequence[Watcher],
) -> None:
    for cycle in cycles:
        with interrupts.postponed():
            frame = record.add(cycle)
            if cycle.new_route_xy is not None:
                writer.replace_road(replace(backdrop, route_xy=record.referee.progress.route_xy))
                for drawing in (it for it in watchers if isinstance(it, RouteWatcher)):
                    drawing.show_route(cycle.new_route_xy)
            writer.write(frame)
        wishes = [watcher.show(frame) for watcher in watchers]  # all of them see the last frame
        if not all(wishes):
            record.referee.end("interrupted", "the viewer was closed")
        if record.referee.outcome:
            return
    record.referee.end("timeout", "the world came to its end")


def _finish(record: Record, writer: RunWriter) -> Summary:
    with interrupts.postponed():
        summary = record.summary()
        writer.finish(summary.to_json())
    return summary
