"""A map with the ids that a scenario needs, and a scenario on its map before it runs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from mmdopt_carla.errors import InputError
from mmdopt_carla.view.drawing import theme
from mmdopt_carla.view.drawing.geometry import (
    box_corners,
    left_normals,
    points_at,
    ribbon,
    rotation,
)
from mmdopt_carla.view.files import replacing
from mmdopt_carla.view.preview_sheet import Sheet, paint
from mmdopt_carla.world import Floats, Light
from mmdopt_carla.world.lanes import Rule

if TYPE_CHECKING:
    from mmdopt_carla.scenario.layout import Spot
    from mmdopt_carla.scenario.offline import LaidOut, NamedMap

_MARGIN = 35.0  # around what has to be seen [m]
_ROAD, _S, _JUNCTION_ROAD = (250, 222, 104), (130, 180, 255), (178, 148, 255)
_SIGNS = {
    Rule.LIGHT: ("light {}", (247, 116, 190)),  # none of the colours that it may show
    Rule.STOP: ("stop", theme.DANGER),
    Rule.YIELD: ("yield", theme.PROP),
}
_HALF_SIZES = {  # roughly: the server knows the blueprint's own [m]
    "truck": (2.6, 1.3),
    "cyclist": (0.9, 0.45),
    "pedestrian": (0.55, 0.55),
    "cone": (0.45, 0.45),
    "barrier": (0.6, 0.4),
}
_CAR = (2.4, 1.0)
_ARROW = np.array([(1.0, 0.0), (-0.7, 0.7), (-0.7, -0.7)])
_S_STEPS = (10, 20, 50, 100, 200, 500, 1000, 5000)  # [m]
_S_SPACING = 150  # the least between two marks [pixels]
_SHARES = (0.5, 0.35, 0.65, 0.2, 0.8, 0.08, 0.92)  # of the way along a lane, tried in turn
_OVERVIEW = 1.0  # at a smaller scale, only long roads have room for a label [pixels/m]
_LONG_ROAD = 90  # [pixels]
_HERE = np.zeros(2)


def map_figure(road_map: NamedMap, road: int | None = None) -> Figure:
    """The whole map, or the surroundings of one road."""
    sheet = Sheet(road_map.name, _points_of(road_map, road), _MARGIN)
    _draw_lanes(sheet, road_map)
    _label_map(sheet, road_map, {}, in_junctions=road is not None)
    sheet.explain(_key(sheet, in_junctions=road is not None))
    return sheet.figure


def scenario_figure(scene: LaidOut, road: int | None = None) -> Figure:
    """Everyone's start and way, for one seed."""
    starts = [path[:1] for path in scene.paths.values()]
    shown = np.vstack([scene.route_xy, *starts]) if road is None else _points_of(scene.map, road)
    title = f"{scene.scenario.name} on {scene.map.name}, seed {scene.seed}"
    sheet = Sheet(title, shown, _MARGIN)
    _draw_lanes(sheet, scene.map)
    _draw_scene(sheet, scene)
    _label_map(sheet, scene.map, scene.scenario.lights, in_junctions=road is not None)
    ways = [("the ego's route", theme.EGO), ("dashed: an actor's way", theme.TEXT)]
    sheet.explain(ways + _key(sheet, in_junctions=road is not None))
    return sheet.figure


def save(figure: Figure, path: Path) -> None:
    """Replaces a file of that name."""
    with replacing(path) as draft:
        figure.savefig(draft)


def _key(sheet: Sheet, in_junctions: bool) -> list[tuple[str, theme.Colour]]:
    if sheet.scale < _OVERVIEW:
        signs = [(rule.name.lower(), colour) for rule, (_, colour) in _SIGNS.items()]
        return [("road id", _ROAD), *signs, ("--road ID shows every id near a road", theme.MUTED)]
    entries = [("road id", _ROAD), ("lane id, before its arrow", theme.MUTED), ("s [m]", _S)]
    return entries + [("road id in a junction", _JUNCTION_ROAD)] * in_junctions


def _points_of(road_map: NamedMap, road: int | None) -> Floats:
    pairs = zip(road_map.graph.lanes, road_map.ids.lanes, strict=True)
    points = [lane.xy for lane, place in pairs if road in (None, place.road_id)]
    if not points:
        raise InputError(f"--road {road}: {road_map.name} has no such road to drive on")
    return np.vstack(points)


def _draw_lanes(sheet: Sheet, road_map: NamedMap) -> None:
    lanes = [lane for lane in road_map.graph.lanes if sheet.shows(lane.xy).any()]
    lanes.sort(key=lambda lane: (round(float(lane.z.mean()) / 4), lane.junction is None))
    in_junction = theme.mix(theme.ASPHALT, theme.ROAD_EDGE, 0.25)
    edges = [theme.ROAD_EDGE if lane.junction is None else in_junction for lane in lanes]
    outlines = [ribbon(lane.xy, lane.width[:, None] / 2) for lane in lanes]
    shapes = PolyCollection(
        outlines,
        linewidths=0.5,
        facecolors=[paint(theme.ASPHALT)],
        edgecolors=list(map(paint, edges)),
    )
    sheet.axes.add_collection(shapes, autolim=False)


def _draw_scene(sheet: Sheet, scene: LaidOut) -> None:
    strays, axes = scene.strays, sheet.axes
    axes.plot(*scene.route_xy.T, color=paint(theme.EGO), linewidth=2.0, alpha=0.7)
    axes.plot(*scene.route_xy[-1], "o", color=paint(theme.EGO), markersize=8)
    sheet.reserve(box_corners(scene.route_xy[-1], 0.0, np.full(2, 6.0 / sheet.scale)))
    labels = [("ego", _draw_body(sheet, scene.layout.ego, _CAR, theme.EGO), theme.EGO)]
    labels.append(("goal", scene.route_xy[-1], theme.EGO))
    for actor in sorted(scene.scenario.actors, key=lambda it: (it.name not in strays, it.is_prop)):
        on_foot = actor.kind in ("pedestrian", "cyclist")
        colour = theme.PROP if actor.is_prop else theme.PERSON if on_foot else theme.TEXT
        words = actor.name
        if actor.name in strays:
            words, colour = f"{words}: {strays[words]:.0f} m from the route", theme.DANGER
        axes.plot(*scene.paths[actor.name].T, "--", color=paint(colour), linewidth=0.9, alpha=0.7)
        spot, half_size = scene.layout.spots[actor.name], _HALF_SIZES.get(actor.kind, _CAR)
        labels.append((words, _draw_body(sheet, spot, half_size, colour), colour))
    for words, xy, colour in labels:
        sheet.label(words, _around(xy), colour, 9.5)


def _draw_body(
    sheet: Sheet, spot: Spot, half_size: tuple[float, float], colour: theme.Colour
) -> Floats:
    """A box with a pointed front. Returns its centre."""
    xy, half = np.array([spot.xy.real, spot.xy.imag]), np.maximum(half_size, 3.0 / sheet.scale)
    nose = np.array([(1.0, 0.0), (0.5, 1.0), (-1.0, 1.0), (-1.0, -1.0), (0.5, -1.0)])
    sheet.axes.fill(*(xy + (nose * half) @ rotation(spot.yaw)).T, color=paint(colour), zorder=5)
    sheet.reserve(box_corners(xy, spot.yaw, half))
    return xy


def _around(xy: Floats) -> Iterator[tuple[Floats, Floats]]:
    directions = [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)]
    for pixels in (16.0, 38.0, 60.0, 82.0):
        yield from ((xy, pixels * np.array(direction)) for direction in directions)


def _label_map(
    sheet: Sheet, road_map: NamedMap, held: Mapping[str, str], in_junctions: bool
) -> None:
    lanes = road_map.graph.lanes
    roads: dict[int, list[int]] = defaultdict(list)
    for index, place in enumerate(road_map.ids.lanes):
        if sheet.shows(lanes[index].xy).any() and (in_junctions or lanes[index].junction is None):
            roads[place.road_id].append(index)
    streets = {road: each for road, each in roads.items() if lanes[each[0]].junction is None}
    is_overview = sheet.scale < _OVERVIEW
    for road, members in streets.items():
        length = max(float(road_map.ids.lanes[index].road_s.max()) for index in members)
        if not is_overview or length * sheet.scale >= _LONG_ROAD:
            sheet.label(f"road {road}", _beside_road(sheet, road_map, members), _ROAD, 9)
    _draw_stop_lines(sheet, road_map, held)
    if is_overview:
        return
    for members in streets.values():
        for index in members:
            _label_lane(sheet, road_map, index)
    for members in streets.values():
        _mark_s(sheet, road_map, members)
    for road in sorted(roads.keys() - streets.keys()):
        for index in roads[road]:
            sheet.axes.plot(*lanes[index].xy.T, color=paint(_JUNCTION_ROAD), linewidth=0.4)
        places = [(xy, _HERE) for xy, _ in _along(sheet, lanes[roads[road][0]].xy)]
        sheet.label(str(road), places, _JUNCTION_ROAD, 7.5)


def _along(sheet: Sheet, xy: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Points of a line's visible part, the middle first, each with the direction to its left."""
    rows, normals = np.flatnonzero(sheet.shows(xy)), left_normals(xy)
    for share in _SHARES:
        row = rows[round(share * (len(rows) - 1))]
        yield xy[row], normals[row]


def _beside_road(
    sheet: Sheet, road_map: NamedMap, members: list[int]
) -> Iterator[tuple[Floats, Floats]]:
    """Off its outermost lanes, on the side of the kerb."""
    graph, ids = road_map.graph, road_map.ids.lanes
    kerb = 1.0 if graph.left_hand_traffic else -1.0
    members = sorted(members, key=lambda it: (-abs(ids[it].lane_id), -graph.lanes[it].length))
    for pixels in (8.0, 26.0, 50.0):
        for index in members[:2]:
            half_width = float(graph.lanes[index].width.max()) / 2
            for xy, left in _along(sheet, graph.lanes[index].xy):
                yield xy + kerb * left * half_width, kerb * left * pixels


def _label_lane(sheet: Sheet, road_map: NamedMap, index: int) -> None:
    lane = road_map.graph.lanes[index]
    if lane.length * sheet.scale < 40:
        return
    words = str(road_map.ids.lanes[index].lane_id)
    size = float(np.clip(1.8 * sheet.scale, 6.0, 9.0))
    for xy, left in _along(sheet, lane.xy):
        if sheet.label(words, [(xy, _HERE)], theme.MUTED, size, theme.ASPHALT):
            axes = np.array([(left[1], -left[0]), left])
            arrow = xy + (4.0 * _ARROW + (2.0 * size, 0.0)) @ axes / sheet.scale
            sheet.axes.fill(*arrow.T, color=paint(theme.MUTED), linewidth=0, zorder=3)
            return


def _mark_s(sheet: Sheet, road_map: NamedMap, members: list[int]) -> None:
    """At round values of the road's own coordinate."""
    graph, ids = road_map.graph, road_map.ids.lanes
    step = next((it for it in _S_STEPS if it * sheet.scale >= _S_SPACING), _S_STEPS[-1])
    end = max(float(ids[index].road_s.max()) for index in members)
    kerb = 1.0 if graph.left_hand_traffic else -1.0
    for s in range(0, int(end) + 1, step) if end * sheet.scale >= 40 else ():
        places = []
        for index in sorted(members, key=lambda it: (-abs(ids[it].lane_id), ids[it].lane_id)):
            lane, road_s = graph.lanes[index], ids[index].road_s
            if road_s.min() - 0.1 <= s <= road_s.max() + 0.1:
                order, at = np.argsort(road_s), np.array([s])
                outward = kerb * points_at(left_normals(lane.xy)[order], road_s[order], at)[0]
                centre = points_at(lane.xy[order], road_s[order], at)[0]
                half_width = np.interp(s, road_s[order], lane.width[order]) / 2
                places.append((centre + outward * half_width, 6.0 * outward))
        sheet.label(f"s={s}", places[:2], _S, 7.5, None)


def _draw_stop_lines(sheet: Sheet, road_map: NamedMap, held: Mapping[str, str]) -> None:
    """A light that the scenario holds is drawn in that colour."""
    graph, named = road_map.graph, set()
    bars, colours = [], []
    kerb = 1.0 if graph.left_hand_traffic else -1.0
    # Lanes by the kerb first, so that a signal's label stands beside the road.
    for lane in sorted(graph.lanes, key=lambda it: (it.left if kerb > 0 else it.right) is not None):
        for line in lane.stop_lines:
            words, colour = _SIGNS[line.rule]
            if line.rule is Rule.LIGHT and (shown := held.get(line.signal)):
                words, colour = f"{words}: {shown}", theme.LIGHTS[Light[shown.upper()]]
            at = np.array([line.s])
            (xy,) = points_at(lane.xy, lane.s, at)
            (outward,) = kerb * points_at(left_normals(lane.xy), lane.s, at)
            ends = xy + np.outer([1, -1], outward) * lane.width.max() / 2
            bars.append(ends)
            colours.append(paint(colour))
            if line.signal not in named and sheet.shows(xy) and sheet.scale >= _OVERVIEW:
                named.add(line.signal)
                places = [(ends[0], 8.0 * outward), *_around(xy)]
                sheet.label(words.format(line.signal), places, colour, 8)
    lines = LineCollection(bars, colors=colours, linewidths=2.0, capstyle="projecting")
    sheet.axes.add_collection(lines, autolim=False)
