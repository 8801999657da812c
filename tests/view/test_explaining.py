"""What the picture says of why the car did what it did."""

from dataclasses import replace

import numpy as np
import pygame
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen

from mmdopt_carla.runlog import RunLog
from mmdopt_carla.view.board import Board
from mmdopt_carla.view.drawing import card, fonts, theme
from mmdopt_carla.view.drawing.pen import Pen
from mmdopt_carla.view.drawing.wording import limit_in_words
from mmdopt_carla.view.export import picture_of
from mmdopt_carla.view.renderer import Options
from mmdopt_carla.world.frame import Event
from mmdopt_carla.world.report import Limit
from tests.view.synthetic import backdrop, frame, held_back, road_users, write_run
from tests.view.test_drawing import picture, where, with_others

EGO_X, EGO_Y, SCALE = 256, 278, 1280 / 88  # in the picture of a slow car [pixels], [pixels/m]


@pytest.fixture
def written(monkeypatch):
    """Where each text was last written."""
    places, write = {}, Pen.text

    def text(pen, words, x, y, *style, **more):
        places[words] = pen.area.left + x * pen.unit, pen.area.top + y * pen.unit
        return write(pen, words, x, y, *style, **more)

    monkeypatch.setattr(Pen, "text", text)
    return places


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        (None, None),
        (Limit("road_user", 100, "change right"), "van: change right, 30 %"),
        (Limit("road_user", 101, "stand"), "vehicle 101: stand"),
        (Limit("road_user", 5), "road user 5"),
        (Limit("light", signal="7"), "light 7: red"),
        (Limit("speed_limit"), "the speed limit"),
    ],
)
def test_a_limit_in_words(limit, words):
    shown = frame(0, users=2)
    shown = replace(shown, report=replace(shown.report, limited_by=limit))
    assert limit_in_words(shown, backdrop().names) == words


def test_an_actor_has_its_name_beside_it_and_the_panel_is_about_the_limiting_one(written):
    picture(held_back(frame(0, users=2, predicted=2), user=101))
    assert written["van"] == pytest.approx((EGO_X + 12 * SCALE, EGO_Y - 3.5 * SCALE - 30), abs=5)
    assert {"INTENTS OF vehicle 101", "limited by vehicle 101: change right, 30 %"} <= set(written)


@pytest.mark.parametrize(
    ("xy", "left", "right", "top", "bottom"),
    [
        ((120, 0), 1100, 1280, 250, 300),
        ((-60, 0), 0, 150, 250, 300),
        ((36, 48), 700, 850, 0, 80),
        ((36, -48), 700, 850, 440, 520),
    ],
)
def test_a_limiting_actor_out_of_sight_is_pointed_to(written, xy, left, right, top, bottom):
    others = replace(road_users(0.0, 1), xy=np.array([xy], dtype=float))
    picture(held_back(with_others(frame(0), others)))
    x, y = written[f"van, {np.hypot(*xy):.0f} m"]
    assert left < x < right
    assert top < y < bottom


def test_a_way_out_ends_in_an_outline_where_the_car_would_stand(written):
    image = picture(held_back(frame(0)))
    lane = where(image, theme.mix(theme.ASPHALT, theme.TEXT, 0.92), EGO_Y - 8, EGO_Y + 8)[1]
    ends = lane[lane > EGO_X + 60]
    expected = EGO_X + SCALE * (22.5 + np.array([-2.45, 2.45]))
    assert (ends.min(), ends.max()) == pytest.approx(expected, abs=2)
    assert "way out for van: 4.0 m/s², 30 %" in written


def test_what_the_driver_perceived_is_outlined_where_it_is_not_the_truth(written):
    true = frame(0)
    others = true.observation.others
    picture(replace(true, report=replace(true.report, seen=others)))
    assert "as perceived" not in written
    ghost = replace(others, xy=np.array([[40.0, -10.0]]))
    rows, columns = where(
        picture(replace(true, report=replace(true.report, seen=ghost))), theme.WARNING
    )
    assert (columns.min() + columns.max()) / 2 == pytest.approx(EGO_X + 40 * SCALE, abs=2)
    assert 100 + rows.max() == pytest.approx(EGO_Y + 11 * SCALE, abs=2)


def test_what_is_hidden_is_shaded_live_and_in_replay(tmp_path, written):
    clear = frame(0)
    left_half = np.array([(-900.0, 0.0), (900.0, 0.0), (900.0, 900.0), (-900.0, 900.0)])
    live = replace(clear, report=replace(clear.report, in_view=left_half))
    for shown in (live, RunLog(write_run(tmp_path, [live]))[0]):
        differs = np.abs(picture(shown).astype(int) - picture(clear)).max(axis=2) > 8
        assert not differs[100 : int(EGO_Y) - 60, :200].any()
        assert differs[int(EGO_Y) + 20 : 480, :200].all()
    assert "hidden" in written


def test_a_risk_that_was_not_computed_is_not_shown_as_zero(tmp_path, written):
    report = replace(frame(0).report, collision_probability=None, collision_bound=None)
    live = replace(frame(0), report=report)
    for shown in (live, RunLog(write_run(tmp_path, [live]))[0]):
        written.clear()
        picture(shown)
        assert "not computed" in written


def test_a_collision_is_marked_at_the_contact():
    crash = Event(0.0, "collision", 0.0, 0.0, {"point": [20.0, -8.0]})
    rows, columns = where(picture(replace(frame(0), report=None), [crash]), theme.DANGER, top=330)
    centre = columns.mean(), 330 + rows.mean()
    assert centre == pytest.approx((EGO_X + 20 * SCALE, EGO_Y + 8 * SCALE), abs=2)


def test_the_card_measures_between_outlines():
    ahead = replace(road_users(0.0, 1), xy=np.array([[24.75, 0.5]]), velocity=np.array([[5.0, 0]]))
    facts = card.facts(100, with_others(frame(0), ahead), backdrop())
    assert (facts["clearance"], facts["time to collision"]) == ("20.0 m", "4.0 s")
    assert (facts["speed"], facts["CARLA's x, y"]) == ("18 km/h", "24.8, -0.5")


def braking(index):
    shown = frame(index)
    ego = replace(shown.observation.ego, speed=10.0 - 4.0 * shown.time)
    return held_back(replace(shown, observation=replace(shown.observation, ego=ego)))


def test_two_runs_share_the_plots_and_are_named_by_how_their_folders_differ(tmp_path, written):
    slow = write_run(tmp_path / "wary" / "seed_0", map(braking, range(31)))
    fast = write_run(
        tmp_path / "bold" / "seed_0", [replace(frame(i), report=None) for i in range(11)]
    )
    board = Board([RunLog(slow), RunLog(fast)], Options(plots=True))
    image = np.asarray(picture_of(board, 1.0, board.size, 1))
    assert written["wary"][0] < 760 < written["bold"][0] < 1520
    assert {"22 km/h", "-4.0 m/s²", "7.4 m", "0.4 %", "ended: goal"} <= set(written)
    assert "LIMITED BY" in written

    plot = image[40:160, 1560:]  # of the speed, from 0 to 1.5 s
    (rows, columns), (other_rows, other_columns) = (where(plot, it, 0, 120) for it in theme.RUNS)
    assert other_columns.max() - columns.min() == pytest.approx(np.ptp(columns) / 3, abs=2)
    assert np.ptp(other_rows) < 3 < 50 < np.ptp(rows)
    assert np.corrcoef(columns, rows)[0, 1] > 0.99


@pytest.mark.parametrize("size", [(320, 180), (400, 1200), (2000, 200)])
@pytest.mark.parametrize("speed", [np.nan, 1e200, -3.0])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_plots_of_one_odd_frame_fit_any_size(tmp_path, written, size, speed):
    odd = held_back(frame(0))
    odd = replace(
        odd, observation=replace(odd.observation, ego=replace(odd.observation.ego, speed=speed))
    )
    board = Board([RunLog(write_run(tmp_path, [odd]))] * 2, Options(plots=True))
    assert picture_of(board, None, size, 1).size == size
    assert "CLEARANCE" in written


def test_a_name_in_another_script_takes_a_font_of_the_system(tmp_path, monkeypatch):
    outline = TTGlyphPen(None)
    outline.moveTo((0, 0))
    for corner in [(0, 800), (800, 800), (800, 0)]:
        outline.lineTo(corner)
    outline.closePath()
    font = FontBuilder(1000)
    font.setupGlyphOrder([".notdef", "block"])
    font.setupCharacterMap({ord("車"): "block"})
    font.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "block": outline.glyph()})
    font.setupHorizontalMetrics({".notdef": (1000, 0), "block": (1000, 0)})
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.save(tmp_path / "block.ttf")
    (tmp_path / "broken.ttf").write_text("no font")
    monkeypatch.setattr(fonts, "_system_fonts", lambda: sorted(tmp_path.iterdir()))

    surface = pygame.Surface((60, 60), 0, 32)
    Pen(surface, 1.0).text("車", 5, 30, 40, (255, 255, 255))
    assert (pygame.surfarray.array_red(surface) > 128).sum() == pytest.approx(32 * 32, rel=0.1)
    assert fonts.legible("車道")[0] == "車<9053>"
