"""Finding a blueprint on servers whose releases name them differently."""

from __future__ import annotations

import difflib
import logging

import carla

from mmdopt_carla.errors import InputError

_TWO_WHEELERS = (
    "vehicle.diamondback.century",
    "vehicle.bh.crossbike",
    "vehicle.gazelle.omafiets",
    "vehicle.kawasaki.ninja",
    "vehicle.yamaha.yzf",
    "vehicle.vespa.zx125",
    "vehicle.harley-davidson.low_rider",
)
# Each family holds blueprints of about one size, from 0.9.x and 0.10. Any can stand in for another.
_FAMILIES = (
    (
        "vehicle.lincoln.mkz_2017",
        "vehicle.lincoln.mkz_2020",
        "vehicle.lincoln.mkz",
        "vehicle.tesla.model3",
        "vehicle.dodge.charger_2020",
        "vehicle.dodge.charger",
        "vehicle.dodge.charger_police_2020",
        "vehicle.dodgecop.charger",
        "vehicle.taxi.ford",
    ),
    (
        "vehicle.audi.tt",
        "vehicle.audi.a2",
        "vehicle.nissan.micra",
        "vehicle.mini.cooper_s",
        "vehicle.mini.cooper",
    ),
    ("vehicle.nissan.patrol", "vehicle.nissan.patrol_2021"),
    ("vehicle.volkswagen.t2", "vehicle.mercedes.sprinter", "vehicle.sprinter.mercedes"),
    ("vehicle.carlamotors.carlacola", "vehicle.carlacola.actors"),
    ("vehicle.ford.ambulance", "vehicle.ambulance.ford"),
    ("vehicle.carlamotors.firetruck", "vehicle.firetruck.actors"),
    ("vehicle.mitsubishi.fusorosa", "vehicle.fuso.mitsubishi"),
    _TWO_WHEELERS,
)

_log = logging.getLogger(__name__)


def resolve_blueprint(library: carla.BlueprintLibrary, name: str, may_walk: bool = False) -> str:
    """The name itself if the server has it, else that of the nearest thing that it has.

    0.10 has no two-wheeler. For an actor that `may_walk`, a pedestrian is the nearest in size.
    """
    available = sorted(blueprint.id for blueprint in library)
    name = name.lower()
    if name in available:
        return name
    stand_ins = [other for family in _FAMILIES if name in family for other in family]
    if name.startswith("walker.pedestrian.") or (may_walk and name in _TWO_WHEELERS):
        stand_ins += [other for other in available if other.startswith("walker.pedestrian.")]
    for stand_in in stand_ins:
        if stand_in in available:
            _log.warning("the server has no %s; using %s", name, stand_in)
            return stand_in
    nearest = difflib.get_close_matches(name, available, n=1)
    hint = f"; did you mean {nearest[0]}?" if nearest else ""
    raise InputError(f"the server has no blueprint {name}{hint}")
