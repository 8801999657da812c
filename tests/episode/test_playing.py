"""Each action of the live window, by pygame's own events, in an episode on the embedded server."""

import json

import numpy as np
import pygame
import pytest

pytest.importorskip("carla")

from mmdopt_carla import RunLog, load_config
from mmdopt_carla.bridge.camera import ChaseCamera
from mmdopt_carla.episode.runner import run_episode
from mmdopt_carla.scenario.schema import Scenario
from mmdopt_carla.view.window import Window
from mmdopt_carla.world import Kind
from mmdopt_carla.world.remote import Remote
from tests.simulator.track import opendrive

SCENE = {
    "name": "play",
    "time_limit": 20,
    "ego": {"start": {"road": 1, "lane": -1, "s": 20}, "goal": {"ahead": 600}, "speed": 10},
    "actors": [{"name": "car", "start": {"lane": "right", "ahead": 35}, "speed": 10}],
}
_LANE = '<lane id="{}" type="driving"><width sOffset="0" a="3.5" b="0" c="0" d="0"/>{}</lane>'
_DASHES = '<roadMark sOffset="0" type="broken" laneChange="both"/>'
STRAIGHT = opendrive(
    f"""<road id="1" length="700" junction="-1"><link/><planView>
    <geometry s="0" x="0" y="0" hdg="0" length="700"><line/></geometry></planView>
    <lanes><laneSection s="0"><center><lane id="0" type="none"/></center>
    <right>{_LANE.format(-1, _DASHES)}{_LANE.format(-2, "")}</right></laneSection></lanes></road>"""
)


def post(kind, **fields):
    pygame.event.post(pygame.event.Event(kind, **fields))


def press(character, kinds=(pygame.KEYDOWN, pygame.KEYUP)):
    for kind in kinds:
        post(kind, key=ord(character), unicode=character)


def click(position):
    for kind in (pygame.MOUSEBUTTONDOWN, pygame.MOUSEBUTTONUP):
        post(kind, button=pygame.BUTTON_LEFT, pos=position)


class Player:
    """A watcher that acts at given times. The window comes after it."""

    def __init__(self, window, camera):
        self.window, self.camera, self.frames, self.had_camera = window, camera, [], []
        self.script = {
            0.0: lambda: press("f"),
            0.5: lambda: [press("1"), press("]")],
            0.8: lambda: click(self.ahead(12)),
            1.0: lambda: click(self.pixel(self.frames[-1].observation.others.xy[0])),
            1.5: lambda: press("c"),
            4.8: lambda: press("c"),
            5.0: lambda: press("b"),
            11.0: lambda: click((640, 30)),
            13.0: lambda: [post(pygame.WINDOWLEAVE), press("j")],
            14.0: lambda: [press("v"), press("r")],
            14.3: lambda: [press("v"), press("r")],
            22.0: lambda: press("s", [pygame.KEYDOWN]),
            24.5: lambda: [press("s", [pygame.KEYUP]), press("t")],
            28.0: lambda: [post(pygame.MOUSEMOTION, pos=self.ahead(30)), press("o")],
            29.0: lambda: click(self.ahead(60)),
        }

    def pixel(self, xy):
        """By the inverse of the view's own map, which is linear."""
        origin, right, down = map(self.window._renderer.ground_at, [(9, 9), (109, 9), (9, 109)])
        apart = complex(*xy) - origin
        return tuple(round(9 + 100 * (apart / (it - origin)).real) for it in (right, down))

    def ahead(self, distance):
        ego = self.frames[-1].observation.ego
        return self.pixel((ego.x + distance, ego.y))

    def start(self, backdrop):
        self.backdrop = backdrop

    def show(self, frame):
        self.frames.append(frame)
        self.had_camera.append(self.camera.is_on)
        self.script.pop(round(frame.time, 2), list)()
        if round(frame.time + 0.05, 2) in self.script:  # a click is aimed at what was last drawn
            self.window._drawn_at = -np.inf
        return frame.time < 60.0

    def close(self):
        assert not self.script


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    folder, camera, remote = tmp_path_factory.mktemp("play"), ChaseCamera(False), Remote()
    window = Window(camera, remote, folder, stays=True)
    player = Player(window, camera)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SDL_VIDEODRIVER", "dummy")
        (road := tmp_path_factory.mktemp("map") / "straight.xodr").write_text(STRAIGHT)
        scene = Scenario.model_validate(SCENE | {"map": str(road)})
        options = {"watchers": [player, window], "camera": camera, "remote": remote}
        player.summary = run_episode(scene, load_config(), 0, folder, **options)
        player.stayed = pygame.display.get_surface() is not None
        press("q")
        window.show_result(player.summary, folder)
        window.dismiss()
    player.folder, player.events = folder, {it.kind: it for it in RunLog(folder).events}
    return player


def between(played, first, last):
    return [frame for frame in played.frames if first <= frame.time <= last]


def test_a_style_and_a_budget_take_effect_without_compiling(played):
    assert between(played, 4.0, 4.0)[0].observation.ego.speed == pytest.approx(8.5, abs=0.5)
    assert [played.events[it].details["value"] for it in ("style", "risk_budget")] == [
        "cautious",
        0.03,
    ]
    assert played.summary.late_compilations == 0


def test_the_chosen_car_cuts_in_brakes_and_drives_on(played):
    def car(time):
        others = between(played, time, time)[0].observation.others
        return others.xy[0, 1], np.hypot(*others.velocity[0])

    lane = played.frames[0].observation.ego.y
    assert car(1.0) == pytest.approx((lane - 3.5, 10.0), abs=0.3)
    assert car(4.5) == pytest.approx((lane, 10.0), abs=0.3)
    assert car(7.5)[1] < 0.2 < 5.0 < car(14.0)[1]
    assert played.backdrop.names[played.events["brake"].details["other_id"]] == "car"


def test_what_cannot_be_done_is_refused_with_the_reason(played):
    near, cut_in = (it.details for it in RunLog(played.folder).events if it.kind == "refused")
    assert near == {"action": "destination", "reason": "that is too near to stop gently"}
    assert cut_in["action"] == "cut_in" and "no lane to change to" in cut_in["reason"]


def test_a_pedestrian_crosses_the_road_ahead_and_leaves(played):
    walker = played.events["pedestrian"].details["other_id"]
    seen = [it.observation.others.take(it.observation.others.ids == walker) for it in played.frames]
    ways = np.vstack([it.xy for it in seen])
    assert np.ptp(ways[:, 1]) > 5.5 and not len(seen[-1])
    assert ways[0, 0] > played.events["pedestrian"].x + 15.0


def test_the_camera_and_a_recording_start_and_stop(played):
    assert sum(played.had_camera) == 6
    (clip,) = played.folder.glob("clip-1.*")
    assert clip.stat().st_size > 10_000


def test_the_keyboard_stops_and_backs_the_car_while_the_agent_advises(played):
    by_hand, handed_back = between(played, 22.5, 24.5), between(played, 28.0, 31.0)
    assert by_hand[0].command.brake > 0.5 and by_hand[-1].observation.ego.speed < -0.5
    assert all(frame.report.plan_speed[-1] > 3.0 for frame in by_hand)
    assert handed_back[-1].observation.ego.speed > 2.0
    assert played.events["wheel"].details == {"taken": False}


def test_an_obstacle_lands_under_the_pointer_and_a_click_sets_the_goal(played):
    dropped, goal = played.events["obstacle"], played.events["destination"]
    others = played.frames[-1].observation.others
    (barrier,) = others.xy[others.kinds == Kind.STATIC]
    assert barrier == pytest.approx((dropped.x + 30.0, dropped.y), abs=0.6)
    assert goal.details["point"][0] == pytest.approx(goal.x + 60.0, abs=1.0)
    assert played.frames[-1].observation.ego.x == pytest.approx(goal.x + 58.0, abs=3.0)
    assert (played.summary.outcome, played.summary.collisions) == ("goal", 0)


def test_the_window_stays_and_the_folder_tells_of_it_all(played):
    assert played.stayed and played.summary.interventions == 9
    lines = (played.folder / "steps.jsonl").read_text().splitlines()
    assert set(np.diff([json.loads(line)["frame"] for line in lines])) == {1}
