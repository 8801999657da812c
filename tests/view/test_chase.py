import math
from dataclasses import replace

import numpy as np
import pygame
import pytest

from mmdopt_carla.support.resources import shipped_folder
from mmdopt_carla.view.drawing.chase import Chase, Pinhole, covering
from mmdopt_carla.view.drawing.geometry import box_corners
from mmdopt_carla.world import RoadUsers
from mmdopt_carla.world.image import CameraImage
from tests.view.synthetic import backdrop, frame, lane

AREA = pygame.Rect(0, 0, 800, 600)
BLACK = np.zeros((600, 800, 3), dtype=np.uint8)


def image_from(x=0.0, y=0.0, z=0.0, yaw=0.0, pitch=0.0, roll=0.0):
    """Its focal length is 400 pixels."""
    return CameraImage(BLACK, x, y, z, yaw, pitch, roll, math.pi / 2)


@pytest.mark.parametrize(
    ("pose", "point", "pixel"),
    [
        ({}, (10, 0, 0), (400, 300)),
        ({"z": 2.0}, (10, 5, 0), (200, 380)),
        ({"yaw": math.pi / 2}, (1, 10, 0), (440, 300)),
        ({"pitch": -0.3}, (10, 0, 0), (400, 300 - 400 * math.tan(0.3))),
        ({"roll": math.pi / 2}, (10, 0, -1), (440, 300)),
        ({}, (-10, 0, 0), (math.nan, math.nan)),
    ],
    ids=["ahead", "left and below", "facing north", "looking down", "on its side", "behind"],
)
def test_projection_in_closed_form(pose, point, pixel):
    camera = Pinhole.of(image_from(**pose), AREA)
    np.testing.assert_allclose(camera.to_pixels(np.array(point, dtype=float)), pixel, atol=1e-9)


def test_projection_agrees_with_carlas_own_transform():
    carla = pytest.importorskip("carla")
    rng = np.random.default_rng(0)
    for pitch, yaw, roll in rng.uniform(-60.0, 60.0, (20, 3)).tolist():
        pose = carla.Transform(carla.Location(3, 4, 5), carla.Rotation(pitch, 3 * yaw, roll))
        point = pose.transform(carla.Location(x=20.0, y=5.0, z=2.0))  # ahead, right and up
        image = image_from(3, -4, 5, *np.radians([-3 * yaw, pitch, roll]))
        pixel = Pinhole.of(image, AREA).to_pixels(np.array([point.x, -point.y, point.z]))
        assert pixel == pytest.approx([500, 260], abs=0.01)


def test_an_image_fills_the_scene_without_stretching():
    area = covering(image_from(), (1600, 600))
    assert area.size == (1600, 1200)
    assert area.contains((0, 0, 1600, 600))


@pytest.mark.parametrize("slope", [0.0, 0.08, -0.08])
def test_the_plan_lies_on_the_road_and_not_on_the_car(slope):
    road = lane(0.0)
    scene = replace(backdrop(), lanes=(replace(road, z=slope * road.xy[:, 0]),))
    shown = frame(0, predicted=0)
    shown = replace(shown, observation=replace(shown.observation, others=RoadUsers.nobody()))
    layer = pygame.Surface(AREA.size, pygame.SRCALPHA, 32)
    Chase(scene).paint_futures(layer, image_from(x=-9.0, z=4.5), shown, None)
    rows = np.flatnonzero(pygame.surfarray.array_alpha(layer)[400])
    assert rows.min() == pytest.approx(300 + 400 * (4.5 - 50 * slope) / 59, abs=2)
    assert rows.max() == pytest.approx(300 + 400 * (4.5 - 1.5) / (9 + 2.45), abs=2)  # the roof


def test_a_prop_is_projected_where_the_servers_camera_shows_it(carla_server):
    from mmdopt_carla.bridge.camera import ChaseCamera
    from mmdopt_carla.bridge.session import Session
    from mmdopt_carla.maps.lanes import read_lanes

    with Session(*carla_server, shipped_folder("scenarios") / "maps" / "highway.xodr") as session:
        if session.simulator != "embedded":
            pytest.skip("only the embedded camera draws a prop as exactly its box")
        graph = read_lanes(session.map)
        longest = max(range(len(graph.lanes)), key=lambda number: graph.lanes[number].length)
        x, y, z, yaw = graph.pose_at(longest, 30.0)
        camera = ChaseCamera()
        camera.attach(session, session.spawn("vehicle.lincoln.mkz_2017", x, y, z, yaw))
        before = settled_image(session, camera)
        beside = box_corners(np.array([x, y]), yaw, np.array([6.0, 3.5]))[0]
        # A prop's box is reported along the world's axes, so only unturned is it the true one.
        other = session.spawn("static.prop.streetbarrier", *beside, z, 0.0)
        after = settled_image(session, camera)
        corners = other.bounding_box.get_world_vertices(other.get_transform())

    area = pygame.Rect(0, 0, *after.rgb.shape[1::-1])
    pixels = Pinhole.of(after, area).to_pixels(np.array([(c.x, -c.y, c.z) for c in corners]))
    rows, columns = np.nonzero((before.rgb != after.rgb).any(axis=-1))
    assert columns.max() < area.centerx
    assert pixels.min(axis=0) == pytest.approx([columns.min(), rows.min()], abs=2)
    assert pixels.max(axis=0) == pytest.approx([columns.max(), rows.max()], abs=2)


def settled_image(session, camera):
    for _ in range(8):
        session.tick()
    return camera.image()
