"""Figures and commands as the page and the terminal word them."""

import math
import os
import shlex
import subprocess
from pathlib import Path

from mmdopt_carla.study.comparison import Measure
from mmdopt_carla.study.results import Result
from mmdopt_carla.study.statistics import Estimate


def figure(measure: Measure, value: float | None, signed: bool = False) -> str:
    if value is None or math.isnan(value):
        return "-"
    # Adding zero turns a rounded -0.0 into 0.0.
    shown = round(value * (100 if measure.unit == "%" else 1), measure.decimals) + 0.0
    return f"{shown:{'+' if signed and shown else ''}.{measure.decimals}f}"


def interval(measure: Measure, estimate: Estimate, signed: bool = False) -> str:
    if math.isnan(estimate.low):
        return ""
    return f"{figure(measure, estimate.low, signed)} to {figure(measure, estimate.high, signed)}"


def verdict(result: Result) -> str:
    """What became of an episode, in a few words."""
    words = result.outcome.replace("_", " ")
    if not result.summary:
        return f"{words}: {result.faults[-1].message}"
    if result.figure("collisions"):
        blame = "at fault" if result.figure("at_fault_collisions") else "not at fault"
        return f"collision, {blame}" if words == "collision" else f"{words}; collision, {blame}"
    return words


def replay_command(folder: Path) -> str:
    arguments = ["mmdopt", "replay", str(folder)]
    return subprocess.list2cmdline(arguments) if os.name == "nt" else shlex.join(arguments)
