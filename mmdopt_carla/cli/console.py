"""An episode in the terminal: its progress on stderr, its summary on stdout."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

if TYPE_CHECKING:
    from mmdopt_carla.world.frame import Backdrop, Frame

_LINE_EVERY = 10.0  # of simulated time, where stderr is a file or a pipe [s]


class ProgressBar:
    """A watcher: a bar in a terminal, and a line now and then elsewhere."""

    def __init__(self) -> None:
        self._console = Console(stderr=True)
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TextColumn("{task.fields[state]}"),
            console=self._console,
            transient=True,
            refresh_per_second=4,  # its thread competes with the planner for the interpreter
            disable=not self._console.is_terminal,
        )
        self._next_line = 0.0

    def start(self, backdrop: Backdrop) -> None:
        self._title = backdrop.title
        self._task = self._bar.add_task(backdrop.title, total=1.0, state="")
        self._bar.start()

    def show(self, frame: Frame) -> bool:
        speed = frame.observation.ego.speed * 3.6
        state = f"{frame.time:5.1f} s  {speed:3.0f} km/h  {frame.collisions} collisions"
        self._bar.update(self._task, completed=frame.route_completion, state=state)
        if self._bar.disable and frame.time >= self._next_line:
            self._next_line += _LINE_EVERY
            print(f"{self._title} {frame.route_completion:4.0%}  {state}", file=sys.stderr)
        return True

    def close(self) -> None:
        if not self._bar.disable:
            self._bar.stop()


def print_summary(summary: Mapping[str, Any], folder: Path, risk: str) -> None:
    """The main fields of a summary.json. `risk` names the config's risk measure."""
    cycle, comfort = summary["cycle_ms"], summary["comfort"]
    hits, played = summary["vulnerable_hits"], summary.get("interventions")
    people = f", {hits} with a pedestrian or cyclist while moving" if hits else ""
    infractions = [f"{count} {name}" for name, count in summary["infractions"].items() if count]
    if summary["off_lane_share"]:
        infractions.append(f"{summary['off_lane_share']:.1%} outside its lanes")
    counts = ((name, summary.get(name)) for name in ("blocked_junctions", "wrong_lane_turns"))
    infractions += [f"{count} {name[:-1]}" for name, count in counts if count]
    print(f"{summary['scenario']}, seed {summary['seed']}, simulator: {summary['simulator']}")
    print_rows(
        [
            ("outcome", f"{summary['outcome']} ({summary['cause']})"),
            (
                "route",
                f"{summary['route_completion']:.0%}, {summary['distance_m']:.0f} m"
                f" in {summary['sim_seconds']:.1f} s",
            ),
            ("driving score", ", ".join([f"{summary['driving_score']:.1f}", *infractions])),
            (
                "collisions",
                f"{summary['collisions']} ({summary['at_fault_collisions']} at fault{people})",
            ),
            ("conduct", conduct_in_words(summary.get("conduct", {}))),
            (
                "closest",
                f"clearance {_measure(summary['min_clearance_m'], 'm')},"
                f" time to collision {_measure(summary['min_ttc_s'], 's')}",
            ),
            (
                "acceleration",
                f"{comfort['longitudinal_p99_mps2']:.1f} m/s^2 along,"
                f" {comfort['lateral_p99_mps2']:.1f} across (99th percentile)",
            ),
            *_planner_rows(summary, risk),
            (
                "cycle",
                f"{cycle['median']:.1f} ms median, {cycle['p99']:.1f} p99, {cycle['max']:.1f} max",
            ),
            *([("your actions", f"{played}, from the window")] if played else []),
            ("run folder", str(folder)),
        ]
    )


def conduct_in_words(conduct: Mapping[str, float]) -> str:
    """What is not zero in a summary's `conduct`."""
    found = [
        f"{value:.1f} s in the oncoming lane"
        if name == "oncoming_lane_s"
        else f"{name.replace('_', ' ')} {value}"
        for name, value in conduct.items()
        if value
    ]
    return ", ".join(found) or "nothing to note"


def _planner_rows(summary: Mapping[str, Any], risk: str) -> Iterator[tuple[str, str]]:
    if summary["agent"]:
        yield "agent", summary["agent"]
    if (tracking := summary["tracking_error_m"])["rms"] is None:  # it shows no plan
        return
    yield "risk measure", risk
    yield (
        "planner",
        f"of {summary['cycles']} cycles, {summary['cycles_without_clear_plan']} without a"
        f" clear plan and {summary['cycles_with_fault']} on the fallback",
    )
    yield "tracking error", f"{tracking['rms']:.3f} m RMS, {tracking['max']:.3f} max"
    yield (
        "compilation",
        f"{summary['compile_seconds']:.1f} s before the first cycle,"
        f" {summary['late_compilations']} programs after it",
    )


def print_rows(rows: Iterable[tuple[str, str]]) -> None:
    """Labels and values in two columns."""
    for label, value in rows:
        print(f"  {label:<16}{value}", flush=True)


def _measure(value: float | None, unit: str) -> str:
    return "none" if value is None else f"{value:.2f} {unit}"
