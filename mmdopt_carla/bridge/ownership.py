"""Telling our actors from other clients', even after the run that made them was killed.

Each of our actors carries a mark in its role name. The mark says which process made it, and which
settings that process found, so that the next run can clear up after a killed one.
"""

from __future__ import annotations

import os
import re
import socket
import zlib
from dataclasses import dataclass

import carla
import psutil

_MARK = re.compile(r"mmdopt/1/(\d+)/(\d+)/([01])/(\d+\.\d+)")
_CLIENT_MADE = ("vehicle.", "walker.", "sensor.", "controller.")


@dataclass(frozen=True)
class Mark:
    """Who made an actor, and how the server was set before."""

    machine: int
    process: int
    synchronous: bool
    step: float  # 0 for a variable step [s]

    @classmethod
    def ours(cls, found: carla.WorldSettings) -> Mark:
        """The mark of this process."""
        step = found.fixed_delta_seconds or 0.0
        return cls(_this_machine(), os.getpid(), found.synchronous_mode, step)

    @classmethod
    def on(cls, actor: carla.Actor) -> Mark | None:
        """The actor's mark, if it has one."""
        found = _MARK.fullmatch(actor.attributes.get("role_name", ""))
        return found and cls(int(found[1]), int(found[2]), found[3] == "1", float(found[4]))

    def __str__(self) -> str:
        return f"mmdopt/1/{self.machine}/{self.process}/{self.synchronous:d}/{self.step:.9f}"

    def is_running_here(self) -> bool:
        """Whether its maker is another live process on this machine; a paused run never ticks."""
        if self.machine != _this_machine() or self.process == os.getpid():
            return False
        try:
            return psutil.Process(self.process).status() != psutil.STATUS_ZOMBIE
        except psutil.Error:
            return False


@dataclass(frozen=True)
class Occupants:
    """The actors that clients have put into a world."""

    marks: frozenset[Mark]
    marked: tuple[int, ...]  # newest first, so that sensors go before their parents
    foreign: tuple[int, ...]

    @classmethod
    def of(cls, world: carla.World) -> Occupants:
        """Sort the actors. The ego must be named "hero"; its marked sensor gives it away."""
        actors = [actor for actor in world.get_actors() if _is_client_made(actor)]
        marks = {actor: mark for actor in actors if (mark := Mark.on(actor))}
        marked = {actor.id for actor in marks} | {a.parent.id for a in marks if a.parent}
        foreign = tuple(actor.id for actor in actors if actor.id not in marked)
        return cls(frozenset(marks.values()), tuple(sorted(marked, reverse=True)), foreign)


def _is_client_made(actor: carla.Actor) -> bool:
    """CARLA lists a town's loose chairs and bins as props too, but gives them no role."""
    if actor.type_id.startswith("static.prop."):
        return "role_name" in actor.attributes
    return actor.type_id.startswith(_CLIENT_MADE)


def _this_machine() -> int:
    return zlib.crc32(socket.gethostname().encode())
