"""Route files, taken apart into single routes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import tostring

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.xml import attribute, element_error, read_xml

NO_SCENARIO = "(none)"
_FOLDER_NAME = re.compile(r"\w[\w.-]{0,99}")


@dataclass(frozen=True)
class Route:
    """One <route> element."""

    id: str
    town: str
    type: str  # of its scenarios
    xml: str  # a route file that holds it alone


def read_routes(files: Sequence[Path], ids: Sequence[str] = ()) -> list[Route]:
    """All the routes of some files, or only those with the given ids, in that order."""
    routes: dict[str, Route] = {}
    for file in files:
        elements = list(read_xml(file).iter("route"))
        if not elements:
            raise InputError(f"{file} holds no <route>")
        for element in elements:
            name = attribute(element, "id")
            if not _FOLDER_NAME.fullmatch(name):
                raise element_error(element, f"the id {name!r} cannot name a folder")
            if name in routes:
                raise element_error(element, f"another route has the id {name!r} too")
            types = sorted({attribute(it, "type") for it in element.iter("scenario")})
            xml = f"<routes>{tostring(element, encoding='unicode').strip()}</routes>"
            town = attribute(element, "town")
            routes[name] = Route(name, town, "+".join(types) or NO_SCENARIO, xml)
    if unknown := [name for name in ids if name not in routes]:
        raise InputError(f"no route has the id {', '.join(unknown)}")
    return [routes[name] for name in dict.fromkeys(ids or routes)]
