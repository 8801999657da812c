"""Maps read through the client, with no server."""

import math

import numpy as np
import pytest

carla = pytest.importorskip("carla")

from mmdopt_carla.bridge.plans import RoadOption, points_of, to_plan  # noqa: E402
from mmdopt_carla.errors import InputError  # noqa: E402
from mmdopt_carla.inputs.towns import shipped_maps  # noqa: E402
from mmdopt_carla.maps import frames  # noqa: E402
from mmdopt_carla.maps import lanes as bridge_lanes  # noqa: E402
from mmdopt_carla.maps.lanes import read_lanes  # noqa: E402
from mmdopt_carla.road.navigator import Navigator  # noqa: E402
from mmdopt_carla.road.routing import plan_route  # noqa: E402
from mmdopt_carla.world.lanes import Rule  # noqa: E402

TOWNS = [f"carla/Town{number}" for number in ("01", "03", "04", "06", "10HD")]
OTHERS = ["circle_300m", "curves_elevation", "e6mini", "e6mini-lht", "two_plus_one"]


def xml_lane(number, mark="solid", kind="driving"):
    return f"""<lane id="{number}" type="{kind}" level="false">
        <link><predecessor id="{number}"/><successor id="{number}"/></link>
        <width sOffset="0" a="3.5" b="0" c="0" d="0"/>
        <roadMark sOffset="0" type="{mark}"/></lane>"""


def xml_road(number, x, length, links="", extra="", rule="RHT", kind="driving", mark="broken"):
    """Along x, with one lane on the left and two on the right."""
    return f"""<road id="{number}" length="{length}" junction="-1" rule="{rule}">
        <link>{links}</link>{extra}
        <planView>
        <geometry s="0" x="{x}" y="0" hdg="0" length="{length}"><line/></geometry></planView>
        <lanes><laneSection s="0"><left>{xml_lane(1, kind=kind)}</left>
        <center><lane id="0" type="none"><roadMark sOffset="0" type="solid"/></lane></center>
        <right>{xml_lane(-1, mark, kind)}{xml_lane(-2, kind=kind)}</right>
        </laneSection></lanes></road>"""


def link(tag, road, contact):
    return f'<{tag} elementType="road" elementId="{road}" contactPoint="{contact}"/>'


def test_parking_lanes_and_shoulders_are_read_as_far_as_the_kerb():
    kinds = {-3: "shoulder", -4: "parking", -5: "sidewalk", -6: "parking"}
    more = "".join(xml_lane(number, kind=kind) for number, kind in kinds.items())
    road = xml_road(1, 0, 50).replace("</right>", f"{more}</right>")
    road = road.replace("<left>", f"<left>{xml_lane(2, kind='parking')}")
    found = {
        round(lane.xy[0, 1], 2): [(it.is_parking, it.right[9], it.left[9]) for it in lane.verges]
        for lane in read_lanes(client_map(road)).lanes
    }
    assert found == {
        1.75: [(True, -5.25, -1.75)],
        -1.75: [],
        -5.25: [(False, -5.25, -1.75), (True, -8.75, -5.25)],
    }


def client_map(*roads):
    header = "<header><geoReference>+lat_0=0 +lon_0=0</geoReference></header>"
    return carla.Map("test", f"<OpenDRIVE>{header}{''.join(roads)}</OpenDRIVE>")


def lane_at(graph, x, y):
    return graph.lanes[graph.near(x, y, 1.0)[0][0]]


def test_frames_mirror_y_and_yaw():
    transform = frames.to_transform(*np.float32([1, 2, 3, math.pi / 2]))
    assert (transform.location.y, transform.rotation.yaw) == pytest.approx((-2, -90))
    assert frames.from_transform(transform) == pytest.approx((1, 2, 3, math.pi / 2))
    assert frames.from_yaw(450.0) == pytest.approx(-math.pi / 2)


def test_lanes_know_their_direction_neighbours_and_markings():
    graph = read_lanes(client_map(xml_road(1, 0, 100)))
    back, inner, outer = (lane_at(graph, 50, y) for y in (1.75, -1.75, -5.25))
    assert back.xy[[0, -1], 0] == pytest.approx([100, 0], abs=0.01)
    assert (graph.lanes[inner.right], graph.lanes[inner.oncoming]) == (outer, back)
    assert (inner.left, outer.right, outer.oncoming) == (None, None, None)
    assert inner.may_cross_right.all()
    assert outer.may_cross_left.all()
    assert not (inner.may_cross_left | outer.may_cross_right).any()


def test_a_double_line_is_crossed_from_its_broken_side():
    graph = read_lanes(client_map(xml_road(1, 0, 100, mark="broken solid")))
    assert lane_at(graph, 50, -1.75).may_cross_right.all()
    assert not lane_at(graph, 50, -5.25).may_cross_left.any()


@pytest.mark.skipif(not hasattr(carla.Waypoint, "is_rht"), reason="this CARLA only keeps right")
def test_left_hand_traffic():
    graph = read_lanes(client_map(xml_road(1, 0, 100, rule="LHT")))
    inner = lane_at(graph, 50, -1.75)
    assert graph.left_hand_traffic
    assert inner.xy[0, 0] > inner.xy[-1, 0]
    assert graph.lanes[inner.left] is lane_at(graph, 50, -5.25)


def test_links_cross_a_sliver_of_road_onto_a_ramp_and_signs_carry_on():
    extra = """<type s="0" type="town"><speed max="25" unit="mph"/></type><signals>
        <signal s="60" t="-8" id="7" name="" orientation="+" type="274" value="30" unit="km/h">
        <validity fromLane="-2" toLane="-1"/></signal>
        <signal s="90" t="-8" id="8" name="" orientation="+" type="206">
        <validity fromLane="-1" toLane="-2"/></signal></signals>"""
    graph = read_lanes(
        client_map(
            xml_road(1, 0, 100, link("successor", 2, "start"), extra),
            xml_road(2, 100, 0.01, link("predecessor", 1, "end") + link("successor", 3, "start")),
            xml_road(3, 100.01, 50, link("predecessor", 2, "end"), kind="onRamp"),
        )
    )
    first, last = lane_at(graph, 50, -1.75), lane_at(graph, 120, -1.75)
    assert [graph.lanes[index] for index in first.successors] == [last]
    assert 3.6 * first.speed_limit[[10, 70]] == pytest.approx([40.23, 30], abs=0.01)
    assert 3.6 * last.speed_limit == pytest.approx(30)
    assert [(round(it.s), it.rule) for it in first.stop_lines] == [(89, Rule.STOP)]
    assert lane_at(graph, 50, 1.75).stop_lines == ()


def test_a_map_without_driving_lanes_is_refused():
    with pytest.raises(InputError, match="no driving lanes"):
        read_lanes(client_map(xml_road(1, 0, 100, kind="sidewalk")))


def test_a_route_survives_being_made_a_plan():
    carla_map = client_map(xml_road(1, 0, 400))
    graph, start = read_lanes(carla_map), (5, -1.75, 0, 0)
    plan = to_plan(plan_route(graph, start, [(390, -5.25, 0)]), carla_map, 2.0)
    assert [it for _, it in plan if it != RoadOption.LANEFOLLOW] == [RoadOption.CHANGELANERIGHT]
    again = plan_route(graph, start, points_of(plan))
    assert (len(again.legs), again.length) == (2, pytest.approx(385, abs=0.5))


@pytest.mark.parametrize("name", TOWNS + [f"esmini/{name}" for name in OTHERS])
def test_routes_on_outside_maps_stay_on_the_clients_lanes(shared, name):
    carla_map = carla.Map(name, (shared / "maps" / f"{name}.xodr").read_text(encoding="utf-8"))
    graph, rng = read_lanes(carla_map), np.random.default_rng(0)
    for lane in graph.lanes:
        assert not lane.stop_lines or lane.junction is None
    wide = [index for index, lane in enumerate(graph.lanes) if lane.width.min() > 2.5]
    for index in rng.choice(wide, 4):
        last = graph.chains_from(index, 300.0)[-1][-1]
        start, goal = graph.pose_at(index, 0.0), graph.pose_at(last, graph.lanes[last].length / 2)
        route = plan_route(graph, start, [goal[:3]])
        guide, yaws = Navigator(graph, route), np.arctan2(*np.gradient(route.xy, axis=0).T[::-1])
        for (x, y), z, yaw in zip(route.xy, route.z, yaws, strict=True):
            guide.update(x, y, z, yaw)
            waypoint = carla_map.get_waypoint(frames.to_location(x, y, z))
            assert math.dist(frames.from_location(waypoint.transform.location)[:2], (x, y)) < 2.1
        assert (guide.reroutes, guide.remaining) == (0, pytest.approx(0, abs=0.1))


@pytest.mark.parametrize("name", ["highway", "country_road", "roundabout", "town_grid"])
def test_the_interpolated_lanes_of_a_large_map_are_within_5_mm_of_the_client_s(name, monkeypatch):
    def read():
        bridge_lanes._maps.clear()
        lanes = bridge_lanes.read_lanes_from_file(shipped_maps()[name]).lanes
        bridge_lanes._maps.clear()
        return np.vstack([np.column_stack([it.xy, it.z, it.width]) for it in lanes])

    asked = read()
    monkeypatch.setattr(bridge_lanes, "LARGE_MAP", 0.0)
    assert 0.0 < np.abs(read() - asked).max() < 0.005
