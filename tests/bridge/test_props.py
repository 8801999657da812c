"""Props have their true size, whatever CARLA reports at their heading."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

carla = pytest.importorskip("carla")

from mmdopt_carla.bridge.observing.bodies import read_body  # noqa: E402
from mmdopt_carla.bridge.observing.observer import Observer  # noqa: E402
from tests.maps.test_lanes import client_map, xml_road  # noqa: E402
from tests.stage import spawn, synchronous_world  # noqa: E402

MESH = "/Game/Carla/Static/Car/4Wheeled/ParkedVehicles/Lincoln/SM_LincolnParked.SM_LincolnParked"
HEADINGS = (0, 90, -23, 45, 30, 180, -135, 157)  # at -23 a car has no width; 45 and 30 hide it


@pytest.fixture
def world(each_release):
    with synchronous_world(each_release, client_map(xml_road(1, 0, 400)).to_opendrive()) as world:
        yield world


@pytest.mark.parametrize("name", ["mesh", "streetbarrier", "trafficwarning"])
def test_props_that_appear_during_a_run_have_one_size_at_every_heading(world, name):
    observer = Observer(spawn(world, (20, -1.75, 0, 0)))
    blueprint = world.get_blueprint_library().find(f"static.prop.{name}")
    if name == "mesh":  # as the Leaderboard parks its cars
        blueprint.set_attribute("mesh_path", MESH)
        blueprint.set_attribute("scale", "0.9")
    props = []
    for number, yaw in enumerate(HEADINGS):
        place = carla.Location(30 + 8 * number, 5, 0)
        props.append(world.spawn_actor(blueprint, carla.Transform(place, carla.Rotation(yaw=yaw))))
        if number == 1:  # one is turned before it is first seen, and one stands on a slope
            props[-1].set_transform(carla.Transform(place, carla.Rotation(pitch=6, yaw=70, roll=3)))
        world.tick()
        others = observer.observe().others
    unturned = props[0].bounding_box.extent
    assert sorted(others.ids) == [prop.id for prop in props]
    assert others.half_size == pytest.approx(np.tile((unturned.x, unturned.y), (8, 1)), abs=0.01)
    assert others.z == pytest.approx(0, abs=0.05)


def unlisted_prop(length, width, yaw):
    """As an affected server reports it, with a level that does not list it."""
    cos, sin = math.cos(math.radians(yaw)), math.sin(math.radians(yaw))
    extent = carla.Vector3D(abs(length * cos - width * sin), abs(length * sin + width * cos), 0.7)
    box = carla.BoundingBox(carla.Location(0.5, 0, 0.7), extent)
    box.rotation = carla.Rotation(yaw=yaw)
    return SimpleNamespace(
        type_id="static.prop.mesh",
        attributes={},
        bounding_box=box,
        semantic_tags=[],
        get_location=carla.Location,
        get_world=lambda: SimpleNamespace(get_level_bbs=lambda _: []),
    )


def test_a_prop_that_the_level_does_not_list_is_never_taken_for_smaller_than_it_is():
    for yaw in range(-180, 180):
        body = read_body(unlisted_prop(2.4, 1.0, yaw))
        assert 2.39 < body.half_length < 2.61 and 0.99 < body.half_width < 2.61
        if yaw % 90 == 0 or yaw == 20:  # only one box gives such a report
            assert body[1:6] == pytest.approx((0.5, 0, 0, 2.4, 1.0), abs=0.001)
