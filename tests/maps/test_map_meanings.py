"""Signals, limits and markings mean what OpenDRIVE and CARLA say that they mean."""

import pytest

pytest.importorskip("carla")

from mmdopt_carla.maps.lanes import read_lanes
from mmdopt_carla.simulator.signal_sites import LIGHT, find_sites
from mmdopt_carla.world.lanes import Rule
from tests.maps.test_lanes import client_map, lane_at, xml_lane, xml_road

AT_80 = '<type s="0" type="rural"><speed max="80" unit="km/h"/></type>'


def signed(*signals):
    """A road limited to 80 km/h, with a signal every 30 m."""
    elements = "".join(
        f'<signal s="{30 * place}" t="-8" id="{place}" name="" orientation="+" {attributes}>'
        '<validity fromLane="-2" toLane="-1"/></signal>'
        for place, attributes in enumerate(signals, start=1)
    )
    return client_map(xml_road(1, 0, 100, extra=f"{AT_80}<signals>{elements}</signals>"))


@pytest.mark.parametrize(
    ("kind", "rule"),
    [
        *((kind, Rule.LIGHT) for kind in ("1000009", "1000011", "1000020", "F")),
        ("R1-1", Rule.STOP),
        ("R1-2", Rule.YIELD),
    ],
)
def test_lights_and_signs_of_either_catalogue_give_a_stop_line(kind, rule):
    road = signed(f'type="{kind}"')
    assert [line.rule for line in lane_at(read_lanes(road), 50, -1.75).stop_lines] == [rule]
    assert [site.type for site in find_sites(road)] == [LIGHT] * (rule is Rule.LIGHT)


@pytest.mark.parametrize(
    ("sign", "kmh"),
    [
        ('type="274" value="13.9" unit="m/s"', 50.04),
        ('type="274" value="35" unit="mph"', 56.33),
        ('type="274" subtype="30" value="30" unit="mph"', 30),
        ('type="274" value="60"', 60),
        ('type="274" subtype="70"', 70),
        ('type="274" subtype="53"', 30),
        ('type="274.1"', 30),
        ('type="R2-1" value="25"', 40.23),
    ],
)
def test_a_limit_holds_in_its_unit_until_its_end(sign, kmh):
    lane = lane_at(read_lanes(signed(sign, 'type="278"')), 50, -1.75)
    assert 3.6 * lane.speed_limit[[10, 45, 80]] == pytest.approx([80, kmh, 80], abs=0.01)


def test_a_signal_that_is_not_understood_is_named(caplog):
    read_lanes(signed('type="267"', 'type="-1"'))
    assert caplog.messages == ["the map's signals of these types are not understood: '267'"]


def test_a_lanes_own_limit_ends_with_its_section():
    road = xml_road(1, 0, 100, extra=AT_80)
    first = road[road.index("<laneSection") : road.index("</lanes>")]
    slow = first.replace("</lane>", '<speed sOffset="0" max="30" unit="km/h"/></lane>')
    road = road.replace(first, slow + first.replace('s="0"', 's="50"', 1))
    limits = lane_at(read_lanes(client_map(road)), 20, -1.75).speed_limit
    assert 3.6 * limits[[20, 80]] == pytest.approx([30, 80])


@pytest.mark.parametrize(
    ("mark", "change"), [("solid", "both"), ("custom", "both"), ("broken", "none")]
)
def test_lane_change_overrules_the_paint(mark, change):
    plain = xml_lane(-1, mark)
    road = xml_road(1, 0, 100, mark=mark)
    road = road.replace(plain, plain.replace("<roadMark", f'<roadMark laneChange="{change}"'))
    assert set(lane_at(read_lanes(client_map(road)), 50, -1.75).may_cross_right) == {
        change == "both"
    }


def test_a_motorways_entry_is_a_lane():
    assert len(read_lanes(client_map(xml_road(1, 0, 100, kind="mwyEntry"))).lanes) == 3
