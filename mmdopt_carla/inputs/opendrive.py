"""OpenDRIVE maps, checked before the CARLA client sees them.

The client's parser trusts its input: a broken map ends the whole process with a segmentation
fault, or never returns. Known causes are named, with their line. For the unknown ones, a child
process loads the map first.
"""

import functools
import importlib.util
import logging
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.opendrive_structure import check_structure
from mmdopt_carla.inputs.text import MEGABYTE
from mmdopt_carla.inputs.xml import parse_xml, read_xml_text
from mmdopt_carla.support import collector, map_cache
from mmdopt_carla.support.children import python_command

TRIAL_SECONDS = 60.0
TRIAL_SECONDS_PER_MEGABYTE = 10.0

_log = logging.getLogger(__name__)


def read_opendrive(path: Path | str) -> str:
    """The text of a map that `carla.Map` can load. Flaws that it survives are logged."""
    text = read_xml_text(path)
    _warn_once(text, str(path))
    return text


def check_opendrive(text: str, source: str) -> str:
    """Returns the text if it passes; `source` names it in messages."""
    _flaws(text, source)
    return text


@functools.lru_cache(maxsize=8)
def _warn_once(text: str, source: str) -> None:
    for flaw in _flaws(text, source):
        _log.warning("%s", flaw)


@functools.lru_cache(maxsize=8)
def _flaws(text: str, source: str) -> list[str]:
    if not importlib.util.find_spec("carla"):
        return check_structure(parse_xml(text, source))
    passed = map_cache.Entry("check", map_cache.MapKey.of(text))
    if stored := passed.load():
        return [source + flaw for flaw in stored["flaws"].tolist()]
    # Side by side, since each of the two takes several seconds for a large town.
    with collector.paused(), _trial(text) as child:
        flaws = check_structure(parse_xml(text, source))
        if problem := _problem_of(child, len(text)):
            raise InputError("; ".join([f"{source}: {problem}", *flaws]))
    passed.save({"flaws": np.array([flaw.removeprefix(source) for flaw in flaws], dtype=str)})
    return flaws


@contextmanager
def _trial(text: str) -> Iterator[subprocess.Popen[bytes]]:
    """A child that loads the map, and ends with the block."""
    with tempfile.TemporaryFile() as file:
        file.write(text.encode())
        file.seek(0)
        command = python_command("mmdopt_carla.inputs.opendrive_trial")
        with subprocess.Popen(
            command, stdin=file, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        ) as child:
            try:
                yield child
            finally:
                child.kill()


def _problem_of(trial: subprocess.Popen[bytes], characters: int) -> str | None:
    seconds = TRIAL_SECONDS + TRIAL_SECONDS_PER_MEGABYTE * characters / MEGABYTE
    try:
        _, errors = trial.communicate(timeout=seconds)
    except subprocess.TimeoutExpired:
        return f"CARLA's client did not load it in {seconds:.0f} s"
    if trial.returncode == 0:
        return None
    cause = "it crashes; check the links between roads, lanes and signals"
    if trial.returncode == 1:  # an exception, which ends the traceback
        cause = errors.decode(errors="replace").strip().rpartition("\n")[2]
    return f"CARLA's client cannot load this map: {cause}"
