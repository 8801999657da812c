"""The blueprint library: what can be spawned, its size and its attributes."""

from enum import IntEnum
from typing import NamedTuple

from mmdopt_carla.simulator.car import models as car_models
from mmdopt_carla.simulator.car.models import CarModel, scaled_car
from mmdopt_carla.simulator.dialect import BOOL, COLOUR, FLOAT, INT, STRING
from mmdopt_carla.simulator.geometry import ZERO, Box

EMBEDDED_MARKER = "static.prop.mmdopt_embedded"  # lets a client label its results


class Label(IntEnum):
    """CARLA's semantic tags."""

    NONE = 0
    ROAD = 1
    BUILDING = 3
    TRAFFIC_LIGHT = 7
    TRAFFIC_SIGN = 8
    PEDESTRIAN = 12
    CAR = 14
    TRUCK = 15
    BUS = 16
    MOTORCYCLE = 18
    BICYCLE = 19
    STATIC = 20
    DYNAMIC = 21
    ANY = 255


class Attribute(NamedTuple):
    """In the wire's field order."""

    id: str
    type: int
    value: str
    recommended: tuple[str, ...] = ()
    modifiable: bool = True
    restricted: bool = False


class Blueprint(NamedTuple):
    id: str
    box: Box = Box()
    label: Label = Label.NONE
    attributes: tuple[Attribute, ...] = ()
    car: CarModel | None = None


def _attributes(modifiable: bool = True, **values: bool | float | str) -> tuple[Attribute, ...]:
    types = {bool: BOOL, int: INT, float: FLOAT, str: STRING}
    texts = {k: str(v).lower() if isinstance(v, bool) else str(v) for k, v in values.items()}
    return tuple(
        Attribute(name, types[type(values[name])], text, (text,) * modifiable, modifiable)
        for name, text in texts.items()
    )


_COLOURS = ("30,60,140", "200,200,205", "25,25,28", "160,25,25", "90,95,100")
_BASE_LABELS = {"van": Label.TRUCK}


def _vehicle(name: str, car: CarModel, base: str = "car", special: str = "") -> Blueprint:
    generation = 2 if name.endswith(("2020", "2021")) or base in ("van", "bus") else 1
    attributes = (
        Attribute("color", COLOUR, _COLOURS[0], _COLOURS),
        *_attributes(role_name="autopilot", ros_name="", sticky_control=True, terramechanics=False),
        *_attributes(
            modifiable=False,
            number_of_wheels=2 if base in ("bicycle", "motorcycle") else 4,
            generation=generation,
            base_type=base,
            special_type=special,
            object_type="",
            has_lights=base != "bicycle",
            has_dynamic_doors=False,
        ),
    )
    label = _BASE_LABELS.get(base) or Label[base.upper()]
    return Blueprint(f"vehicle.{name}", car.box, label, attributes, car)


def _walker(number: int) -> Blueprint:
    child = 9 <= number <= 14
    attributes = (
        Attribute("speed", FLOAT, "0.0", ("0.0", "1.7", "4.0")),  # stand, walk, run
        *_attributes(role_name="pedestrian", is_invincible=True),
        *_attributes(
            modifiable=False,
            age="child" if child else "adult",
            gender="other",
            generation=1 if number <= 14 else 2,
        ),
    )
    box = Box(ZERO, (0.25, 0.25, 0.55) if child else (0.188, 0.188, 0.93))
    return Blueprint(f"walker.pedestrian.{number:04}", box, Label.PEDESTRIAN, attributes)


def _prop(name: str, *size: float, **attributes: float | str) -> Blueprint:
    own = _attributes(True, role_name="prop", **attributes)
    return Blueprint(f"static.prop.{name}", Box.standing(*size), Label.DYNAMIC, own)


def _sensor(name: str, **attributes: bool | float) -> Blueprint:
    own = _attributes(True, role_name="front", ros_name="", **attributes)
    return Blueprint(f"sensor.{name}", attributes=own)


# Accepted because CARLA's tools set them; the camera is an ideal pinhole.
_OPTICS = {
    "enable_postprocess_effects": True,
    "gamma": 2.2,
    "motion_blur_intensity": 0.45,
    "lens_circle_multiplier": 0.0,
    "lens_circle_falloff": 5.0,
    "chromatic_aberration_intensity": 0.0,
    "chromatic_aberration_offset": 0.0,
}
_GNSS_NOISE = {
    f"noise_{axis}_{part}": 0.0 for axis in ("lat", "lon", "alt") for part in ("bias", "stddev")
}
_IMU_NOISE = {
    f"noise_{part}_{axis}": 0.0
    for part in ("accel_stddev", "gyro_stddev", "gyro_bias")
    for axis in "xyz"
}

_LIBRARY = (
    _vehicle("lincoln.mkz_2017", car_models.MKZ_2017),
    _vehicle("lincoln.mkz_2020", car_models.MKZ_2020),
    _vehicle("tesla.model3", car_models.MODEL_3, special="electric"),
    _vehicle("nissan.patrol", car_models.PATROL),
    _vehicle("nissan.patrol_2021", scaled_car(5.57, 2.15, 2.05, 2350)),
    _vehicle("audi.a2", scaled_car(3.71, 1.79, 1.55, 1100)),
    _vehicle("audi.tt", scaled_car(4.18, 1.99, 1.39, 1300)),
    _vehicle("chevrolet.impala", scaled_car(5.36, 2.03, 1.41, 1700)),
    _vehicle("citroen.c3", scaled_car(3.99, 1.85, 1.62, 1200)),
    _vehicle("dodge.charger_2020", scaled_car(5.01, 1.88, 1.53, 1900)),
    _vehicle("dodge.charger_police_2020", scaled_car(5.24, 1.93, 1.64, 1900), special="emergency"),
    _vehicle("ford.mustang", scaled_car(4.72, 1.89, 1.3, 1500)),
    _vehicle("mercedes.coupe_2020", scaled_car(4.67, 1.81, 1.44, 1600)),
    _vehicle("mini.cooper_s", scaled_car(3.81, 1.97, 1.48, 1200)),
    _vehicle("mini.cooper_s_2021", scaled_car(4.55, 2.1, 1.77, 1400)),
    _vehicle("nissan.micra", scaled_car(3.63, 1.85, 1.5, 1000)),
    _vehicle("seat.leon", scaled_car(4.19, 1.82, 1.47, 1300)),
    _vehicle("toyota.prius", scaled_car(4.51, 2.01, 1.52, 1400), special="electric"),
    _vehicle("volkswagen.t2", scaled_car(4.48, 2.07, 2.04, 1500), "van"),
    _vehicle("mercedes.sprinter", scaled_car(5.92, 1.99, 2.56, 2500), "van"),
    _vehicle("ford.ambulance", scaled_car(6.37, 2.35, 2.43, 3500), "van", "emergency"),
    _vehicle("carlamotors.carlacola", scaled_car(5.2, 2.61, 2.47, 5000), "truck"),
    _vehicle("carlamotors.european_hgv", scaled_car(7.94, 2.89, 3.46, 9000), "truck"),
    _vehicle("carlamotors.firetruck", scaled_car(8.47, 2.89, 3.83, 9000), "truck", "emergency"),
    _vehicle("mitsubishi.fusorosa", scaled_car(10.27, 3.94, 4.25, 7000), "bus"),
    _vehicle("kawasaki.ninja", scaled_car(2.04, 0.8, 1.52, 250), "motorcycle"),
    _vehicle("yamaha.yzf", scaled_car(2.19, 0.87, 1.53, 260), "motorcycle"),
    _vehicle("bh.crossbike", scaled_car(1.51, 0.86, 1.61, 100), "bicycle"),
    _vehicle("diamondback.century", scaled_car(1.66, 0.58, 1.62, 100), "bicycle"),
    _vehicle("gazelle.omafiets", scaled_car(1.84, 0.66, 1.78, 100), "bicycle"),
    *map(_walker, range(1, 21)),
    _prop("advertisement", 1.55, 0.28, 2.4),
    _prop("barrel", 0.48, 0.48, 0.8),
    _prop("box01", 0.65, 0.65, 0.69),
    _prop("busstop", 3.88, 1.89, 2.74),
    _prop("busstoplb", 3.88, 1.89, 2.74),
    _prop("constructioncone", 0.34, 0.34, 0.59),
    _prop("container", 1.93, 1.01, 1.71),
    _prop("dirtdebris01", 1.86, 1.51, 0.14),
    _prop("dirtdebris02", 1.86, 1.51, 0.14),
    _prop("dirtdebris03", 1.86, 1.51, 0.14),
    _prop("foodcart", 2.26, 4.61, 3.55),
    _prop("haybale", 1.3, 1.3, 1.3),
    _prop("haybalelb", 1.3, 1.3, 1.3),
    _prop("kiosk_01", 1.73, 1.99, 3.11),
    _prop("streetbarrier", 1.21, 0.37, 1.07),
    _prop("trafficcone01", 0.88, 0.88, 1.13),
    _prop("trafficcone02", 0.46, 0.4, 1.18),
    _prop("trafficwarning", 2.37, 2.87, 3.57),
    _prop("vendingmachine", 1.1, 0.87, 2.11),
    _prop("warningaccident", 1.31, 1.06, 1.86),
    _prop("warningconstruction", 1.31, 1.06, 1.86),
    # There are no meshes here; CARLA's tools spawn this one only for parked cars, at 0.9.
    _prop("mesh", 4.9, 2.06, 1.6, mesh_path="", scale=1.0, mass=0.0),
    _prop(EMBEDDED_MARKER.rpartition(".")[2], 0.5, 0.5, 0.5),
    Blueprint(
        "static.trigger.friction",
        attributes=_attributes(
            role_name="trigger", friction=3.5, extent_x=1.0, extent_y=1.0, extent_z=1.0
        ),
    ),
    _sensor("camera.rgb", sensor_tick=0.0, image_size_x=800, image_size_y=600, fov=90.0, **_OPTICS),
    _sensor("other.gnss", sensor_tick=0.0, noise_seed=0, **_GNSS_NOISE),
    _sensor("other.imu", sensor_tick=0.0, noise_seed=0, **_IMU_NOISE),
    _sensor(
        "other.obstacle",
        sensor_tick=0.0,
        distance=5.0,
        hit_radius=0.5,
        only_dynamics=False,
        debug_linetrace=False,
    ),
    _sensor("other.collision"),
    _sensor("other.lane_invasion"),
)
_UE5_VEHICLES = (
    _vehicle("lincoln.mkz", car_models.MKZ_2020),
    _vehicle("nissan.patrol", scaled_car(5.59, 2.15, 2.06, 2350)),
    _vehicle("dodge.charger", scaled_car(5.01, 1.88, 1.54, 1900)),
    _vehicle("dodgecop.charger", scaled_car(5.24, 1.92, 1.64, 1900), special="emergency"),
    _vehicle("mini.cooper", scaled_car(4.55, 2.1, 1.77, 1400)),
    _vehicle("taxi.ford", scaled_car(5.35, 1.79, 1.58, 1800), special="taxi"),
    _vehicle("sprinter.mercedes", scaled_car(5.92, 1.99, 2.73, 2500), "van"),
    _vehicle("ambulance.ford", scaled_car(6.36, 2.35, 2.43, 3500), "van", "emergency"),
    _vehicle("carlacola.actors", scaled_car(8.0, 2.91, 4.05, 9000), "truck"),
    _vehicle("firetruck.actors", scaled_car(8.58, 2.9, 3.83, 9000), "truck", "emergency"),
    _vehicle("fuso.mitsubishi", scaled_car(10.17, 3.93, 4.24, 7000), "bus"),
)


def library(is_ue5: bool) -> dict[str, Blueprint]:
    """By id."""
    chosen = [*_UE5_VEHICLES, *(it for it in _LIBRARY if not it.car)] if is_ue5 else _LIBRARY
    return {blueprint.id: blueprint for blueprint in chosen}


def definitions(blueprints: dict[str, Blueprint]) -> list[tuple]:
    """The reply to `get_actor_definitions`."""
    return [
        (uid, blueprint.id, blueprint.id.replace(".", ","), blueprint.attributes)
        for uid, blueprint in enumerate(blueprints.values(), start=1)
    ]
