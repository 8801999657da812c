import math
from dataclasses import replace

import numpy as np
import pygame
import pytest

from mmdopt_carla.view.drawing import theme
from mmdopt_carla.view.drawing.focus import most_relevant
from mmdopt_carla.view.drawing.road import RoadPainter
from mmdopt_carla.view.drawing.road_shapes import Paint, lane_shapes
from mmdopt_carla.view.drawing.viewpoint import Follower, Viewpoint
from mmdopt_carla.view.pictures import take_picture
from mmdopt_carla.view.renderer import Renderer
from mmdopt_carla.world import Kind, Light, RoadUsers
from mmdopt_carla.world.frame import Event
from tests.view.synthetic import STOP_X, WIDTH, backdrop, frame, lane, road_users


def picture(shown, events=(), size=(1280, 720), scene=None):
    return np.asarray(take_picture(Renderer(scene or backdrop()), shown, events, size, 2))


def where(image, colour, top=100, bottom=490):
    """The rows and columns of a colour, between the captions."""
    return np.nonzero(np.abs(image[top:bottom].astype(int) - colour).max(axis=-1) < 12)


def ground(lanes, centre, lights=None):
    """The colour of the road at a point."""
    canvas = pygame.Surface((200, 200), 0, 32)
    painter = RoadPainter(replace(backdrop(), lanes=lanes, route_xy=np.zeros((0, 2))))
    painter.paint(canvas, Viewpoint(np.array(centre), 0.3, 30.0, (200, 200)), 0.0, lights or {})
    return tuple(canvas.get_at((100, 100)))[:3]


def with_others(shown, others):
    return replace(shown, observation=replace(shown.observation, others=others))


def test_ahead_is_right_and_left_is_up():
    view = Viewpoint(np.array([10.0, 20.0]), math.pi / 2, 2.0, (100, 60))
    north, west = view.to_pixels(np.array([[10.0, 25.0], [7.0, 20.0]]))
    assert north == pytest.approx([60, 30])
    assert west == pytest.approx([50, 24])


def test_a_prop_ahead_on_the_left_is_drawn_above_and_right_of_the_ego():
    prop = replace(road_users(0.0, 1), kinds=np.array([Kind.STATIC]), half_size=np.ones((1, 2)))
    image = picture(replace(with_others(frame(0), prop), report=None))
    ego, prop = (np.array(where(image, colour)) for colour in (theme.EGO, theme.PROP))
    down, right = (prop.min(axis=1) + prop.max(axis=1) - ego.min(axis=1) - ego.max(axis=1)) / 2
    assert right > 0
    assert -down / right == pytest.approx(WIDTH / 12.0, abs=0.02)


def test_the_view_holds_the_road_level_through_a_swerve():
    straight = frame(40)
    ego = replace(straight.observation.ego, y=2.0, yaw=0.3)
    swerving = replace(straight, observation=replace(straight.observation, ego=ego))
    assert Follower(backdrop().route_xy).look(swerving, (800, 400), 1.0, False).heading == 0.0


@pytest.mark.parametrize("light", list(Light))
def test_a_stop_line_has_the_colour_of_its_light(light):
    assert ground(backdrop().lanes, (STOP_X, 0.5), {"7": light}) == theme.LIGHTS[light]


@pytest.mark.parametrize(
    ("mine", "theirs", "expected"),
    [
        (True, True, {1.75: "broken"}),
        (False, False, {1.75: "solid"}),
        (True, False, {1.6: "broken", 1.9: "solid"}),
        (False, True, {1.6: "solid", 1.9: "broken"}),
    ],
)
def test_markings_say_who_may_cross(mine, theirs, expected):
    lanes = [lane(0.0, cross=(mine, False), left=1), lane(WIDTH, cross=(False, theirs), right=0)]
    painted = {}
    for shape in (*lane_shapes(lanes, 0), *lane_shapes(lanes, 1)):
        if shape.paint is Paint.MARKING:
            y = round((shape.outline[:, 1].min() + shape.outline[:, 1].max()) / 2, 2)
            painted[y] = painted.get(y, 0.0) + np.ptp(shape.outline[:, 0]) / lanes[0].length
    assert {y: "solid" if share > 0.99 else "broken" for y, share in painted.items()} == expected


@pytest.mark.parametrize("side", [1, -1], ids=["right-hand traffic", "left-hand traffic"])
def test_the_centre_line_lies_between_the_two_directions(side):
    lanes = (lane(0.0, oncoming=1), lane(side * WIDTH, start=300.0, end=-100.0, oncoming=0))
    assert ground(lanes, (0.0, side * (WIDTH / 2 - 0.15))) == theme.CENTRE_LINE
    assert ground(lanes, (0.0, side * WIDTH / 2)) == theme.ASPHALT
    assert ground(lanes, (0.0, -side * (WIDTH / 2 + 0.3))) == theme.ROAD_EDGE


def test_a_roundabout_keeps_its_island():
    angles = np.linspace(0.0, 2 * np.pi, 101)
    ring = 15.0 * np.column_stack([np.cos(angles), np.sin(angles)])
    lanes = (replace(lane(0.0, start=0.0, end=100.0, junction=1), xy=ring),)
    assert ground(lanes, (0.0, 15.0)) == theme.ASPHALT
    assert ground(lanes, (3.0, 3.0)) == theme.GROUND


def test_intents_and_collisions_show_in_their_colours():
    plain = picture(frame(0))
    crashed = picture(frame(0), [Event(0.0, "collision", 10.0, -WIDTH, {})])
    assert len(where(crashed, theme.DANGER)[0]) > len(where(plain, theme.DANGER)[0]) + 100
    blue = where(plain, theme.mix(theme.ASPHALT, theme.intent_colour("keep lane"), 0.82))
    orange = where(plain, theme.mix(theme.ASPHALT, theme.intent_colour("change right"), 0.78))
    assert blue[0].mean() + 15 < orange[0].mean()


def test_intents_differ_in_colour_and_unknown_ones_are_stable():
    assert len(set(theme.INTENT_COLOURS)) == len(theme.INTENT_COLOURS)
    assert theme.intent_colour("123456789") == theme.SPARE_COLOURS[0xCBF43926 % 7]  # CRC-32


def test_the_marked_user_is_the_one_that_comes_closest():
    report = frame(0, users=8, predicted=8).report
    assert most_relevant(report, 0.0, incumbent=107).id == 100


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e15])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_numbers_gone_wrong_do_not_stop_the_viewer(bad):
    good = frame(0, users=3)
    (user,), others = good.report.predictions, good.observation.others
    spoilt = np.where(np.arange(26)[:, None] > 10, bad, 1.0)
    report = replace(
        good.report,
        plan_xy=(good.report.plan_xy + 1.0) * spoilt,
        collision_probability=bad,
        predictions=(replace(user, xy=user.xy * spoilt, intents=dict.fromkeys("abc", bad)),),
        fault="a long\nfault " * 50,
    )
    others = replace(others, xy=others.xy * [[1], [bad], [1]], yaw=np.array([0, 0, bad]))
    image = picture(replace(with_others(good, others), report=report, cycle_ms=bad))
    assert len(where(image, theme.EGO)[0]) > 300
    lost = replace(good.observation, ego=replace(good.observation.ego, x=bad, speed=bad))
    assert picture(replace(good, observation=lost)).shape == (720, 1280, 3)


@pytest.mark.parametrize("size", [(320, 180), (400, 1200), (2000, 300)])
def test_an_empty_world_is_drawn_at_any_size(size):
    scene = replace(backdrop(), title="Straße 名", lanes=(), route_xy=np.zeros((0, 2)))
    image = picture(
        replace(with_others(frame(0), RoadUsers.nobody()), report=None), (), size, scene
    )
    assert len(where(image, theme.EGO, 0, size[1])[0]) > 10
