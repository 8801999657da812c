"""Putting a map on a server."""

from __future__ import annotations

import getpass
import socket
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import carla
import filelock

from mmdopt_carla.bridge.connection import if_supported
from mmdopt_carla.inputs.opendrive import read_opendrive
from mmdopt_carla.inputs.towns import map_stem, match_town, town_file

_TILE = 2000.0  # of a large map [m]
_GENERATED_NAME = "OpenDriveMap"  # what CARLA calls every world that it builds from a file


@dataclass(frozen=True)
class ServerMap:
    """One of the server's own towns, or OpenDRIVE text to build a world from."""

    name: str
    opendrive: str | None = None

    @classmethod
    def find(cls, wanted: Path | str, client: carla.Client, current: carla.Map) -> ServerMap:
        """A file as it is; a town from the server if it has it, else from this machine."""
        if isinstance(wanted, str):
            town = match_town(wanted, [_short(current.name)])
            town = town or match_town(
                wanted, map(_short, if_supported(client.get_available_maps) or [])
            )
            if town:
                return cls(town)
            wanted = town_file(wanted)
        return cls(map_stem(wanted), read_opendrive(wanted))

    @classmethod
    def of(cls, current: carla.Map) -> ServerMap:
        """What it takes to bring a loaded map back."""
        return cls(_short(current.name), current.to_opendrive() if is_generated(current) else None)

    def is_loaded(self, current: carla.Map) -> bool:
        """Whether the server says that it shows this map."""
        if self.opendrive is None:
            return self.name == _short(current.name)
        return _roads(self.opendrive) == _roads(current.to_opendrive())

    def load(self, client: carla.Client) -> carla.World:
        """Replace the server's world, and every actor in it. The settings stay."""
        if self.opendrive is None:
            return client.load_world(self.name, reset_settings=False)
        # CARLA's default walls along the road's edge would stop pedestrians from crossing.
        mesh = carla.OpendriveGenerationParameters(
            vertex_distance=2.0,
            max_road_length=50.0,
            wall_height=0.0,
            additional_width=0.6,
            smooth_junctions=True,
            enable_mesh_visibility=True,
            enable_pedestrian_navigation=False,
        )
        return client.generate_opendrive_world(self.opendrive, mesh, reset_settings=False)


def is_generated(current: carla.Map) -> bool:
    """Whether the world was built from OpenDRIVE text, so that the map may not describe it.

    CARLA keeps that text in one file of its installation, and reads the file again for each client
    that asks. Another server of the same installation may have overwritten it.
    """
    return _short(current.name) == _GENERATED_NAME


def is_large(current: carla.Map) -> bool:
    """Whether it is a town that CARLA loads in tiles. No call says so, but its size does."""
    places = [point.location for point in current.get_spawn_points()]
    spans = [max(axis) - min(axis) for axis in zip(*((it.x, it.y) for it in places), strict=True)]
    return max(spans, default=0.0) > _TILE and not is_generated(current)


@contextmanager
def turn_to_generate(host: str, seconds: float) -> Iterator[None]:
    """Keeps this machine's other runs from generating a world on a host, if the wait is short."""
    with ExitStack() as turn:
        with suppress(OSError, KeyError):  # the wait is over, or the user has no name
            name = f"mmdopt-{getpass.getuser()}-maps-{socket.gethostbyname(host)}.lock"
            turn.enter_context(filelock.FileLock(Path(tempfile.gettempdir(), name), seconds))
        yield


def _short(name: str) -> str:
    return name.rsplit("/", 1)[-1]


def _roads(opendrive: str) -> list[str]:
    """The text without what saving it again may change: the XML prologue and white space."""
    return opendrive.partition("<OpenDRIVE")[2].split()
