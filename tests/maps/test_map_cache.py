"""What is kept on disk of a large map is what reading the map gives."""

import os
from dataclasses import asdict

import numpy as np
import pytest

carla = pytest.importorskip("carla")

from mmdopt_carla import embedded_server  # noqa: E402
from mmdopt_carla.bridge.session import Session  # noqa: E402
from mmdopt_carla.errors import InputError  # noqa: E402
from mmdopt_carla.inputs import opendrive  # noqa: E402
from mmdopt_carla.inputs.towns import shipped_maps  # noqa: E402
from mmdopt_carla.maps import lanes, signals  # noqa: E402
from mmdopt_carla.support import map_cache  # noqa: E402


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty one, for which every map is large."""
    monkeypatch.setattr(map_cache, "user_cache_path", lambda *_, **__: tmp_path)
    monkeypatch.setattr(map_cache, "SMALLEST_MAP", 0)
    return tmp_path / "maps"


def in_a_new_process(path):
    lanes._maps.clear()
    opendrive._flaws.cache_clear()
    opendrive._warn_once.cache_clear()
    graph = lanes.read_lanes_from_file(path)
    (known,) = lanes._maps.values()
    return [asdict(it) for it in graph.lanes], known.roads.places, graph.left_hand_traffic


@pytest.mark.parametrize("name", ["street", "town_grid", "highway"])
def test_a_stored_map_is_the_same_and_needs_no_client(cache, monkeypatch, name):
    first = in_a_new_process(shipped_maps()[name])
    monkeypatch.setattr(carla, "Map", None)
    monkeypatch.setattr(opendrive, "_trial", None)
    np.testing.assert_equal(in_a_new_process(shipped_maps()[name]), first)


@pytest.mark.parametrize(
    "damage", [lambda it: it[: len(it) // 2], lambda it: it.replace(b"\0", b"1", 200)]
)
def test_a_damaged_entry_is_made_again(cache, damage):
    first = in_a_new_process(shipped_maps()["street"])
    for path in cache.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    np.testing.assert_equal(in_a_new_process(shipped_maps()["street"]), first)


def test_an_edited_map_is_checked_and_read_again(cache, tmp_path):
    path, text = tmp_path / "map.xodr", shipped_maps()["street"].read_text()
    path.write_text(text)
    in_a_new_process(path)
    path.write_text(text.replace("planView", "plan"))
    with pytest.raises(InputError, match="has no <geometry>"):
        in_a_new_process(path)


def test_a_stored_flaw_is_told_again_under_the_file_s_present_name(cache, tmp_path, caplog):
    text = shipped_maps()["street"].read_text().replace(' hdg="', ' heading="')
    for name in ("one.xodr", "two.xodr"):
        (tmp_path / name).write_text(text)
        in_a_new_process(tmp_path / name)
    first, second = caplog.messages
    assert "'hdg' is missing" in first and second == first.replace("one.xodr", "two.xodr")


def test_stored_trigger_boxes_give_the_same_stop_lines(cache, monkeypatch):
    def stop_lines():
        lanes._maps.clear()
        return [lane.stop_lines for lane in lanes.read_lanes(session.map, session.world).lanes]

    with embedded_server("town_grid") as server, Session(*server) as session:
        session.tick()
        first = stop_lines()
        monkeypatch.setattr(signals, "_triggered", None)
        assert stop_lines() == first
    assert any(line.signal.startswith("actor") for lines in first for line in lines)


def test_the_entries_used_longest_ago_make_room(cache, monkeypatch):
    monkeypatch.setattr(map_cache, "CAPACITY", 25_000)
    entries = [map_cache.Entry("lanes", map_cache.MapKey.of(text)) for text in "abc"]
    for age, entry in enumerate(entries[:2]):
        entry.save({"x": np.zeros(1250)})
        os.utime(entry._path, (age, age))
    entries[0].load()
    entries[2].save({"x": np.zeros(1250)})
    assert [entry.load() is not None for entry in entries] == [True, False, True]


def test_a_cache_that_cannot_be_written_costs_only_time(cache):
    cache.write_text("a file in the folder's place")
    assert len(in_a_new_process(shipped_maps()["street"])[0]) == 2
