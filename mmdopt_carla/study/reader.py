"""Reads any study's folder: finished, stopped or still running, and of any release."""

from __future__ import annotations

import ast
import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from mmdopt_carla.config import Config, load_config
from mmdopt_carla.errors import InputError
from mmdopt_carla.evaluation.held_out_risk import HeldOutRisk
from mmdopt_carla.inputs.parts import Part
from mmdopt_carla.study.outline import Outline
from mmdopt_carla.study.results import Key, Result
from mmdopt_carla.study.store import MANIFEST, Store, read_manifest


def read_study(folder: Path) -> tuple[Outline, list[Result]]:
    """The results come in the study's order. Nothing is written, and no user's module is run."""
    if not (folder / MANIFEST).is_file():
        found = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder}: not a study's folder; {found}")
    identity, stored = read_manifest(folder / MANIFEST)
    if not (results := list(Store(folder).everything())):
        raise InputError(f"{folder}: no episode of this study has ended yet")
    try:
        outline = TypeAdapter(Outline).validate_python(stored)
    except ValidationError:  # earlier releases kept none
        outline = Outline(folder.resolve().name)
    variants = _ranks([*outline.settings, *_named("variant", identity)])
    scenarios = _ranks([*outline.scenarios, *_named("scenario", identity)])

    def place(result: Result) -> tuple[int, int, int]:
        variant, scenario, seed = result.key
        return variants.get(variant, len(variants)), scenarios.get(scenario, len(scenarios)), seed

    results = [_with_risk(folder, result) for result in sorted(results, key=place)]
    return _with_all_variants(outline, folder, results), results


def _named(kind: str, identity: Iterable[str]) -> list[str]:
    """The identity's entries are called "the variant 'name'" and so on."""
    names, start = [], f"the {kind} "
    for entry in (it for it in identity if it.startswith(start)):
        with suppress(ValueError, SyntaxError):
            names.append(str(ast.literal_eval(entry.removeprefix(start))))
    return names


def _ranks(names: Iterable[str]) -> dict[str, int]:
    return {name: rank for rank, name in enumerate(dict.fromkeys(names))}


def _with_all_variants(outline: Outline, folder: Path, results: Iterable[Result]) -> Outline:
    """A variant that the outline lacks is described by its episodes' own files."""
    configs: dict[str, Config] = {}
    agents: dict[str, Part] = {}
    for result in results:
        if (name := result.key.variant) not in outline.settings and name not in configs:
            with suppress(InputError, OSError):
                configs[name] = load_config(folder / result.key.folder / "config.yaml")
                if agent := (result.summary or {}).get("agent"):
                    agents[name] = Part(agent, {})
    found = Outline.of(configs, agents)
    settings = {**outline.settings, **found.settings}
    return replace(
        outline, settings=settings, as_published=outline.as_published + found.as_published
    )


def _with_risk(folder: Path, result: Result) -> Result:
    """Earlier releases logged each cycle's risk, but left it out of the summary."""
    if not result.summary or "risk" in result.summary:
        return result
    try:
        risk = _logged_risk(folder, result.key)
    except (OSError, ValueError, KeyError, TypeError):  # logs may be deleted to save room
        return result
    return replace(result, summary={**result.summary, "risk": asdict(risk)})


def _logged_risk(folder: Path, key: Key) -> HeldOutRisk:
    budget = json.loads((folder / key.folder / "run.json").read_bytes())["risk_budget"]
    with (folder / key.folder / "steps.jsonl").open("rb") as lines:
        return HeldOutRisk.of((json.loads(line)["risk"] for line in lines), budget)
