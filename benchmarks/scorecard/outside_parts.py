"""The parts of the scorecard whose files and programs are given by arguments."""

from __future__ import annotations

import csv
import json
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from benchmarks.scorecard.jobs import Job
from benchmarks.scorecard.own_parts import replay_command
from benchmarks.scorecard.rows import Row, broken, digest, from_summary
from mmdopt_carla.config import Config
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.text import read_text

CHECKOUT = Path(__file__).parents[2]
_LONGEST_CASE = 600.0  # [s]
_OPTIONS = re.compile(r"^# Run with:(.*)$", re.MULTILINE)


def environment(**more: str) -> dict[str, str]:
    """That of a program which must import this checkout's package, whichever is installed."""
    paths = filter(None, [str(CHECKOUT), os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)} | more


def recorded_traffic(files: Sequence[Path], config: Config, seed: int) -> Iterator[Job]:
    for file in files:
        yield Job("recorded", file.stem, partial(_recording, file, config, seed))


def cases(files: Sequence[Path], config_file: Path, seed: int, maps: Path | None) -> Iterator[Job]:
    """Scenario files, and scripts that exit with 0 if the product does what is right."""
    for file in files:
        name = f"{file.parent.name}-{file.stem}"
        if file.suffix == ".py":
            yield Job("scripts", name, partial(_script, file))
        else:
            yield Job("cases", name, partial(_case, file, config_file, seed, maps))


def sumo_exam(script: Path, config_file: Path) -> Iterator[Job]:
    yield Job("sumo", "exam", partial(_sumo, script, config_file))


def regulation_exam(script: Path, config_file: Path) -> Iterator[Job]:
    yield Job("regulations", "exam", partial(_regulations, script, config_file))


def predictions(script: Path, recordings: Path, config: Config) -> Iterator[Job]:
    usual = Config().prediction.model_dump(mode="json")
    changed = config.prediction.model_dump(mode="json").items()
    options = [
        f"--set=prediction.{key}={json.dumps(it)}" for key, it in changed if it != usual[key]
    ]
    yield Job("predictions", "score", partial(_predictions, script, [str(recordings), *options]))


def _recording(file: Path, config: Config, seed: int, folder: Path) -> list[Row]:
    from mmdopt_carla.datasets.recorded.drive import drive_recording
    from mmdopt_carla.datasets.recorded.reader import read_recording

    summary = drive_recording(read_recording(file), config, seed, folder).to_json()
    task = digest([read_text(file), seed])
    return [from_summary("recorded", file.stem, file.stem, task, summary, replay_command(folder))]


def _case(file: Path, config_file: Path, seed: int, maps: Path | None, folder: Path) -> list[Row]:
    """A comment that begins with "Run with:" gives it more options of `mmdopt run`."""
    text = read_text(file)
    options = [word for line in _OPTIONS.findall(text) for word in shlex.split(line)]
    command = ["-m", "mmdopt_carla", "run", file.name, "--headless", *options, f"--seed={seed}"]
    command += [f"--config={config_file}", f"--out={folder.absolute()}"]
    variables = {"MMDOPT_MAPS": str(maps)} if maps else {}
    _, log = _run(command, folder, file.parent, _LONGEST_CASE, variables)
    about = "cases", folder.name, file.stem, digest([text, seed])
    if not (folder / "summary.json").exists():
        return [broken(*about, log)]
    summary = json.loads((folder / "summary.json").read_bytes())
    return [from_summary(*about, summary, replay_command(folder))]


def _script(file: Path, folder: Path) -> list[Row]:
    status, log = _run([str(file)], folder, folder, _LONGEST_CASE)
    figures, cause = {"success": int(status == 0)}, "" if status == 0 else "wrong answer"
    return [Row("scripts", folder.name, file.stem, digest(read_text(file)), figures, cause, log)]


def _sumo(script: Path, config_file: Path, folder: Path) -> list[Row]:
    rows = []
    for trip in _exam(script, config_file, folder):
        if trip["driver"] != "mmdopt":
            continue
        world, seed, outcome = trip["world"], trip["seed"], trip["outcome"]
        figures = {
            "success": int(outcome == "arrived"),
            "collision": int(outcome == "collision"),
            "at_fault": int(trip["fault"] == "ego"),
            **{
                key: float(trip[key])
                for key in ("seconds", "km", "hard_brakings", "imposed_brakings")
            },
        }
        cause = {"ego": "collision at fault", "other": "struck"}.get(trip["fault"], outcome)
        again = ["python", str(script), "--worlds", world, "--seeds", seed, "--traces", "runs"]
        about = "sumo", f"{world}-{seed}", world, digest(trip["route"])
        rows.append(Row(*about, figures, "" if outcome == "arrived" else cause, shlex.join(again)))
    return rows


def _regulations(script: Path, config_file: Path, folder: Path) -> list[Row]:
    rows = []
    for case in _exam(script, config_file, folder):
        test, hit, false_alarm = case["test"], int(case["hit"]), int(case["false_alarm"])
        figures = {"success": int(not (hit or false_alarm)), "collision": hit}
        cause = "collision" if hit else "false alarm" if false_alarm else ""
        again = shlex.join(["python", str(script), "--tests", test])
        rows.append(Row("regulations", f"{test} {case['case']}", test, "", figures, cause, again))
    return rows


def _exam(script: Path, config_file: Path, folder: Path) -> list[dict[str, str]]:
    table = folder.absolute() / "results.csv"
    _run_to_the_end([str(script), f"--config={config_file}", f"--csv={table}"], folder)
    return list(csv.DictReader(read_text(table).splitlines()))


def _predictions(script: Path, arguments: Sequence[str], folder: Path) -> list[Row]:
    """From the scorer's table, a row for each class of road user and each horizon."""
    _run_to_the_end([str(script), *arguments], folder)
    lines = read_text(folder / "log.txt").splitlines()
    header, *table = ([it.strip() for it in line.split("|")] for line in lines if line[:1] == "|")
    rows = []
    for cells in (dict(zip(header, it, strict=True)) for it in table if len(it) == len(header)):
        if cells["Model"] == "built-in":
            horizon, count = cells["s"], int(cells["Cases"])
            figures = {"cases": count, f"energy_{horizon}s": float(cells["Energy, m"])}
            figures[f"far_out_{horizon}s"] = round(float(cells["Far out, %"]) / 100, 4)
            name = f"{cells['Class']} at {horizon} s"
            rows.append(Row("predictions", name, cells["Class"], str(count), figures))
    return rows


def _run_to_the_end(arguments: Sequence[str], folder: Path) -> None:
    status, _ = _run(arguments, folder, folder)
    if status != 0:
        last = read_text(folder / "log.txt").strip().rpartition("\n")[2]
        raise InputError(f"{Path(arguments[0]).name} ended with status {status}: {last}")


def _run(
    arguments: Sequence[str],
    folder: Path,
    working: Path,
    seconds: float | None = None,
    variables: Mapping[str, str] = {},
) -> tuple[int | None, str]:
    """Python's exit status, or None if it took too long, and the command that shows its output."""
    folder.mkdir(parents=True)
    with (folder / "log.txt").open("wb") as log:
        try:
            status = subprocess.run(
                [sys.executable, *arguments],
                cwd=working,
                env=environment(**variables),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                timeout=seconds,
                start_new_session=True,  # Ctrl-C would leave the summary of half a drive
            ).returncode
        except subprocess.TimeoutExpired:
            status = None
    return status, shlex.join(["cat", str(folder / "log.txt")])
