import pytest

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs import opendrive
from mmdopt_carla.inputs.opendrive import read_opendrive

GEOMETRY = '<geometry s="0" x="0" y="0" hdg="0" length="50"><line/></geometry>'
WIDTH = '<width sOffset="0" a="3.5" b="0" c="0" d="0"/>'
ROAD = f"""<road id="1" length="50" junction="-1"><link/>
<planView>{GEOMETRY}</planView>
<lanes><laneSection s="0"><center><lane id="0" type="none"/></center>
<right><lane id="-1" type="driving">{WIDTH}</lane></right></laneSection></lanes></road>"""
MAP = f'<OpenDRIVE><header revMajor="1" revMinor="4"/>\n{ROAD}</OpenDRIVE>'


def test_a_map_saved_as_utf16_loads(tmp_path):
    carla = pytest.importorskip("carla")
    path = tmp_path / "road.xodr"
    path.write_text(f'<?xml version="1.0" encoding="UTF-16"?>\n{MAP}', encoding="utf-16")
    waypoint = carla.Map("road", read_opendrive(path)).get_waypoint(carla.Location(10, 1, 0))
    assert (waypoint.lane_id, waypoint.lane_width) == (-1, 3.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("OpenDRIVE", "routes", ":1: <routes>: not an OpenDRIVE map"),
        (ROAD, "", "no roads"),
        (GEOMETRY, "", ":2: <road>: has no <geometry>"),
        ("<line/>", "<curve/>", ":3: <geometry>: should start with one of line, arc"),
        ('hdg="0"', 'hdg="nan"', ":3: <geometry>: hdg should be a number"),
        ('length="50"', 'length="1e12"', "length should be 0 to 100000 m"),
        ('id="1"', 'id="main"', "whole number"),
        ('id="1"', 'id="-1"', "whole number from 0"),
        ('<lane id="0" type="none"/>', "", ":4: <laneSection>: has no centre lane"),
        ('Section s="0"', 'Section s="51"', "s should lie on its road"),
        ("<link/>", '<signals><signalReference id="4"/></signals>', "a signal that the map lacks"),
        (
            "</road>",
            '</road><junction id="2"><connection connectingRoad="9"/></junction>',
            "road 9",
        ),
    ],
    ids=lambda text: text[:20],
)
def test_a_broken_map_is_refused_with_its_line(tmp_path, old, new, message):
    (tmp_path / "road.xodr").write_text(MAP.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_opendrive(tmp_path / "road.xodr")


def link(kind, key):
    return f'<link><successor elementType="{kind}" elementId="{key}"/></link>'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<link/>", link("junction", 2), ":2: <successor>: the map lacks junction 2"),
        ("<link/>", link("road", "next"), "the map lacks road 'next', so this is a dead end"),
        (ROAD, 3 * ROAD, "the id 1 is used twice, so CARLA merges the two (and 1 more like it)"),
        ("</right>", '<lane id="-2" type="sidewalk"/></right>', ":5: <lane>: has no <width>"),
        (' hdg="0"', "", "the attribute 'hdg' is missing"),
        ("</planView>", '<geometry s="50" x="50" y="0" hdg="0" length="0"/></planView>', "a gap"),
    ],
    ids=lambda text: text[:20],
)
def test_a_flaw_that_the_client_survives_is_one_warning(tmp_path, caplog, old, new, message):
    carla = pytest.importorskip("carla")
    from mmdopt_carla.maps.lanes import read_lanes

    path = tmp_path / "road.xodr"
    path.write_text(MAP.replace(old, new))
    read_opendrive(path)
    (lane,) = read_lanes(carla.Map("road", read_opendrive(path))).lanes
    assert lane.xy[-1] == pytest.approx((50, -1.75), abs=0.01)
    (warning,) = caplog.messages
    assert message in warning


def test_a_defect_that_the_checks_miss_ends_only_the_child(tmp_path, monkeypatch):
    pytest.importorskip("carla")
    monkeypatch.setattr(opendrive, "check_structure", lambda root: ["a suspect"])
    (tmp_path / "road.xodr").write_text(MAP.replace(GEOMETRY, ""))
    with pytest.raises(InputError, match=r"client cannot load this map.*a suspect"):
        read_opendrive(tmp_path / "road.xodr")


def test_maps_from_other_tools_pass(shared):
    for path in [*shared.glob("maps/esmini/*.xodr"), shared / "maps/carla/Town03.xodr"]:
        assert read_opendrive(path).count("<road ") == path.read_bytes().count(b"<road ")
