"""Where maps come from: the towns on this machine, a client's upload, or the default road."""

from functools import lru_cache
from math import pi
from pathlib import Path

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.opendrive import check_opendrive, read_opendrive
from mmdopt_carla.inputs.towns import HOW_TO_GET, map_stem, town_files
from mmdopt_carla.simulator.town import UPLOADED, Town

DEFAULT = "Oval"
STRAIGHT, BEND_RADIUS, LANE_WIDTH = 400.0, 100.0, 3.5  # [m] of the default road


@lru_cache(maxsize=2)  # studies load the same map again for each episode
def _town(name: str, opendrive: str) -> Town:
    try:
        return Town(name, opendrive)
    except (ValueError, LookupError, RuntimeError) as error:
        raise InputError(f"{name} is not a usable OpenDRIVE map: {error}") from error


class MapLibrary:
    def __init__(self, folder: Path | None, map_file: Path | None) -> None:
        self._files = town_files(folder)
        if map_file:
            self._files[map_stem(map_file)] = map_file
        self._texts = {DEFAULT: _oval()}
        self.first = map_stem(map_file) if map_file else DEFAULT

    def names(self) -> list[str]:
        return sorted({*self._files, *self._texts} - {UPLOADED})

    def upload(self, opendrive: str) -> None:
        _town(UPLOADED, check_opendrive(opendrive, UPLOADED))
        self._texts[UPLOADED] = opendrive

    def load(self, path: str) -> Town:
        """By name or by Unreal path. CARLA's layered `_Opt` towns have their namesakes' roads."""
        name = path.rpartition("/")[2]
        if file := self._files.get(name) or self._files.get(name.removesuffix("_Opt")):
            return _town(name, read_opendrive(file))
        if name in self._texts:
            return _town(name, self._texts[name])
        raise InputError(
            f"map '{name}' not found: the embedded server has {', '.join(self.names())}. "
            + HOW_TO_GET
        )


def _oval() -> str:
    """A closed loop of two roads, with two lanes each way."""
    length = STRAIGHT + pi * BEND_RADIUS

    def lane(number: int) -> str:
        mark = "broken" if abs(number) == 1 else "solid"
        change = "both" if abs(number) == 1 else "none"
        return f"""<lane id="{number}" type="driving" level="false">
            <link><predecessor id="{number}"/><successor id="{number}"/></link>
            <width sOffset="0" a="{LANE_WIDTH}" b="0" c="0" d="0"/>
            <roadMark sOffset="0" type="{mark}" color="white" width="0.15" laneChange="{change}"/>
        </lane>"""

    def road(number: int, start: float, end: float, y: float, heading: float) -> str:
        other = f'elementType="road" elementId="{3 - number}"'
        return f"""<road name="" id="{number}" length="{length}" junction="-1">
        <link>
            <predecessor {other} contactPoint="end"/><successor {other} contactPoint="start"/>
        </link>
        <planView>
            <geometry s="0" x="{start}" y="{y}" hdg="{heading}" length="{STRAIGHT}">
                <line/>
            </geometry>
            <geometry s="{STRAIGHT}" x="{end}" y="{y}" hdg="{heading}" length="{pi * BEND_RADIUS}">
                <arc curvature="{1 / BEND_RADIUS}"/>
            </geometry>
        </planView>
        <lanes><laneSection s="0">
            <left>{lane(2)}{lane(1)}</left>
            <center><lane id="0" type="none" level="false">
                <roadMark sOffset="0" type="solid" color="yellow" width="0.15" laneChange="none"/>
            </lane></center>
            <right>{lane(-1)}{lane(-2)}</right>
        </laneSection></lanes>
        </road>"""

    return f"""<?xml version="1.0" encoding="UTF-8"?>
    <OpenDRIVE>
        <header revMajor="1" revMinor="4" name="{DEFAULT}">
            <geoReference>+proj=tmerc +lat_0=0 +lon_0=0 +datum=WGS84</geoReference>
        </header>
        {road(1, 0.0, STRAIGHT, 0.0, 0.0)}
        {road(2, STRAIGHT, 0.0, 2 * BEND_RADIUS, pi)}
    </OpenDRIVE>"""
