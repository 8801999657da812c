"""Real pygame windows and events on SDL's dummy driver, with a clock that only sleep moves."""

from contextlib import closing
from types import SimpleNamespace

import pygame
import pytest

from mmdopt_carla.episode.log import RunLog
from mmdopt_carla.view import replay, screen, window
from tests.view.synthetic import backdrop, frame, write_run


def key(code, character=""):
    return pygame.event.Event(pygame.KEYDOWN, key=code, unicode=character)


def click(kind, position):
    return pygame.event.Event(kind, button=pygame.BUTTON_LEFT, pos=position)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """Each sleep posts the next event of `clock.script`."""

    def sleep(seconds):
        clock.now += seconds
        assert clock.now < 60.0, "the window never returned"
        if clock.script:
            pygame.event.post(clock.script.pop(0))

    clock = SimpleNamespace(now=1.0, script=[], sleep=sleep, monotonic=lambda: clock.now)
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    for module in (replay, screen, window):
        monkeypatch.setattr(module, "time", clock)
    return clock


@pytest.fixture
def live():
    with closing(window.Window()) as opened:
        opened.start(backdrop())
        yield opened


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    frames = [frame(i, crash_at=30) for i in range(41)]
    return RunLog(write_run(tmp_path_factory.mktemp("run"), frames))


def test_frames_are_shown_in_real_time_and_without_audio(live, clock):
    assert all(live.show(frame(index)) for index in range(5))
    assert clock.now == pytest.approx(1.2)
    assert pygame.mixer.get_init() is None


def test_a_stall_is_not_made_up_for_by_racing(live, clock):
    live.show(frame(0))
    clock.now += 10.0
    for index in range(1, 22):
        live.show(frame(index))
    assert clock.now == pytest.approx(11.0 + 1.0 - 0.25)


def test_pause_holds_the_episode_until_a_step(live, clock):
    for _ in range(2):  # the key is held, and repeats
        pygame.event.post(key(pygame.K_SPACE))
    clock.script = [key(pygame.K_a), key(pygame.K_RIGHT), key(pygame.K_a), key(pygame.K_q)]
    assert live.show(frame(0))
    assert len(clock.script) == 2
    assert not live.show(frame(1))
    assert not clock.script


@pytest.mark.parametrize("event", [key(pygame.K_ESCAPE), pygame.event.Event(pygame.QUIT)])
def test_the_user_can_quit(live, event):
    pygame.event.post(event)
    assert not live.show(frame(0))


def test_a_window_that_never_opened_closes_and_the_dummy_driver_is_no_display():
    window.Window().close()
    assert not window.has_display()


@pytest.mark.parametrize(
    ("keys", "index"),
    [
        ([pygame.K_c], 30),
        ([pygame.K_c, pygame.K_LEFT, pygame.K_LEFT, pygame.K_RIGHT], 29),
        ([pygame.K_END, pygame.K_RIGHT], 40),
        ([pygame.K_END, pygame.K_e], 30),
        ([pygame.K_PAGEUP], 0),
    ],
)
def test_keys_move_through_a_replay(log, clock, keys, index):
    clock.script = [*map(key, keys), key(pygame.K_q)]
    player = replay.Replay(log, at=0.5)
    player.play()
    assert player.head.index == index


def test_clicking_the_timeline_scrubs(log, clock, monkeypatch):
    monkeypatch.setattr(pygame.display, "get_desktop_sizes", lambda: [(1920, 1080)])
    down, up = pygame.MOUSEBUTTONDOWN, pygame.MOUSEBUTTONUP
    clock.script = [click(down, (640, 732)), click(up, (640, 732)), click(down, (50, 50))]
    clock.script.append(key(pygame.K_q))
    player = replay.Replay(log, at=0.0)
    player.play()
    assert player.head.index == 20


def test_playing_follows_the_speed_and_stops_at_the_end(log):
    head = replay.Playhead(log)
    head.change_speed(0.5)
    head.advance(1.0)
    assert head.index == 10
    head.advance(9.0)
    assert (head.index, head.playing) == (40, False)
    head.toggle()
    assert (head.index, head.playing) == (0, True)
