"""Plain data that remembers where each part was written."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.names import fold, respell, shorten

MAX_DEPTH = 32
MAX_ASSIGNED_KEYS = 1000  # in one section

KeyPath = Sequence[str | int]


@dataclass
class Document:
    """Mappings, lists and scalars, with a place such as `run.yaml:12` for each key path."""

    source: str
    data: Any = field(default_factory=dict)
    _places: dict[tuple[str, ...], str] = field(default_factory=dict)

    def mark(self, path: KeyPath, place: str) -> None:
        self._places[_folded(path)] = place

    def place(self, path: KeyPath) -> str:
        """Where the key was written, or else the nearest section around it."""
        key = _folded(path)
        while key and key not in self._places:
            key = key[:-1]
        return self._places[key] if key else self.source

    def error(self, path: KeyPath, problem: str) -> InputError:
        parts = (self.place(path), dotted(path), " ".join(problem.splitlines()))
        return InputError(": ".join(part for part in parts if part))

    def assign(self, path: Sequence[str], value: Any, place: str) -> None:
        """Set one key, making the sections above it. A mapping is merged, key by key."""
        if isinstance(value, dict):
            for key, item in value.items():
                self.assign((*path, *key.split(".")), item, place)
            return
        section = self.data
        for depth, key in enumerate(path, start=1):
            if not isinstance(section, dict):
                raise InputError(f"{place}: {dotted(path[: depth - 1])} has no keys below it")
            if depth > MAX_DEPTH or len(section) > MAX_ASSIGNED_KEYS:
                limits = f"{MAX_DEPTH} levels and {MAX_ASSIGNED_KEYS} keys in a section"
                raise InputError(f"{place}: beyond the limit of {limits}")
            key = respell(key, section)
            if depth == len(path) or section.get(key) is None:
                section[key] = value if depth == len(path) else {}
                self.mark(path[:depth], place)
            section = section[key]


def dotted(path: KeyPath) -> str:
    """A key path as users write it: `actors[2].speed`."""
    return "".join(_step(key) for key in path).removeprefix(".")


def _step(key: str | int) -> str:
    if isinstance(key, int):
        return f"[{key}]"
    quoted = shorten(key)
    return f".{key}" if quoted == f"'{key}'" else f".{quoted}"


def _folded(path: KeyPath) -> tuple[str, ...]:
    return tuple(fold(key) for key in path)
