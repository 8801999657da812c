"""Results of two versions, or of two settings, must not end in one folder."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import mmdopt_carla
from benchmarks.scorecard.rows import digest, write_whole
from mmdopt_carla.config import Config
from mmdopt_carla.errors import InputError


def check_same_setup(
    out: Path, config: Config, towns: Sequence[str], more: Mapping[str, object]
) -> None:
    """Notes the setup in a new folder, and refuses one that was begun with another."""
    file, settings = out / "setup.json", digest(config.model_dump(mode="json"))
    now = {"code": _code_digest(), "config": settings, "list of towns": list(towns), **more}
    if not file.exists():
        if any(it.name != "lock" for it in out.iterdir()):
            raise InputError(f"{out} holds other files; choose a new folder")
        write_whole(file, json.dumps(now, indent=2))
    before = json.loads(file.read_bytes())
    for name, value in now.items():
        if before.get(name) != value:
            raise InputError(f"{out} was begun with another {name}; choose a new folder")


def _code_digest() -> str:
    code = hashlib.sha256()
    for source in sorted(Path(mmdopt_carla.__file__).parent.rglob("*.py")):
        code.update(source.read_bytes())
    return code.hexdigest()[:12]
