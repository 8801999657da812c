"""The road and each frame as Foxglove's 3D messages, in the viewer's colours."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from foxglove import messages as fox
from scipy.spatial import KDTree

from mmdopt_carla.view.drawing import futures, sprites, theme, wording
from mmdopt_carla.view.drawing.chase import HEIGHTS
from mmdopt_carla.view.drawing.geometry import left_normals
from mmdopt_carla.view.drawing.road import across
from mmdopt_carla.world import Floats, Kind, Light
from mmdopt_carla.world.frame import Backdrop, Frame
from mmdopt_carla.world.lanes import Lane, Rule

_WORLD, _EGO = "map", "ego"  # the names of the two frames
_LIFT = 0.05  # of lines above the road's surface, which would hide them [m]
_NANOSECONDS = 10**9


def nanoseconds(time: float) -> int:
    """Of a time [s]."""
    return round(float(time) * _NANOSECONDS)


def timestamp(time: float) -> fox.Timestamp:
    """Of a time [s]."""
    return fox.Timestamp(*divmod(nanoseconds(time), _NANOSECONDS))


class Scene:
    """Each update replaces all that its topic showed before."""

    def __init__(self, backdrop: Backdrop) -> None:
        self._backdrop = backdrop
        lanes = [np.column_stack([lane.xy, lane.z]) for lane in backdrop.lanes]
        self._road = KDTree(np.concatenate(lanes or [np.zeros((1, 3))]))

    def road(self, time: float) -> fox.SceneUpdate:
        """The lanes and the route."""
        lanes = [lane for lane in self._backdrop.lanes if len(lane.xy) > 1]
        edges = [
            _line(edge + np.array([0.0, 0.0, _LIFT / 2]), theme.ROAD_EDGE, 0.1)
            for lane in lanes
            if lane.junction is None
            for edge in _edges(lane)
        ]
        surfaces = {"triangles": list(map(_surface, lanes)), "lines": edges}
        route = _line(self._on_road(self._backdrop.route_xy, None), theme.ROUTE, 0.15)
        return _update(time, {"lanes": surfaces, "route": {"lines": [route]}})

    def stop_lines(self, frame: Frame) -> fox.SceneUpdate:
        """A light's has its colour."""
        lines, lights = [], frame.observation.lights
        for lane in self._backdrop.lanes:
            for line in lane.stop_lines:
                light = theme.LIGHTS[lights.get(line.signal, Light.OFF)]
                z = np.full(2, np.interp(line.s, lane.s, lane.z) + _LIFT)
                ends = np.column_stack([across(lane, line), z])
                lines.append(_line(ends, light if line.rule is Rule.LIGHT else theme.TEXT, 0.4))
        return _update(frame.time, {"stop lines": {"lines": lines}})

    def transform(self, frame: Frame) -> fox.FrameTransform:
        """The ego's frame lies under the centre of its box."""
        ego = frame.observation.ego
        return fox.FrameTransform(
            timestamp=timestamp(frame.time),
            parent_frame_id=_WORLD,
            child_frame_id=_EGO,
            translation=fox.Vector3(x=ego.x, y=ego.y, z=ego.z),
            rotation=_turned(ego.yaw),
        )

    def road_users(self, frame: Frame) -> fox.SceneUpdate:
        """Boxes, whose heights are assumed by kind. The scenario's actors carry their names."""
        ego, others, names = frame.observation.ego, frame.observation.others, self._backdrop.names
        size = (*2 * np.array(self._backdrop.ego_half_size), HEIGHTS[Kind.VEHICLE])
        entities: dict[str, Any] = {
            _EGO: {"cubes": [_box(ego.x, ego.y, ego.z, ego.yaw, size, theme.EGO)]}
        }
        for row, user in enumerate(others.ids.tolist()):
            kind, (x, y), z = Kind(others.kinds[row]), others.xy[row], others.z[row]
            size = (*2 * others.half_size[row], HEIGHTS[kind])
            facts = {
                "name": wording.name_of(user, frame, names),
                "kind": kind.name.lower(),
                "speed": wording.figure(math.hypot(*others.velocity[row]), 2, "m/s"),
            }
            entities[str(user)] = {
                "cubes": [
                    _box(x, y, z, others.yaw[row], size, sprites.colour_of(kind, user, size[0]))
                ],
                "texts": [_text(names[user], x, y, z + size[2] + 0.8)] if user in names else [],
                "metadata": [fox.KeyValuePair(key=key, value=it) for key, it in facts.items()],
            }
        return _update(frame.time, entities)

    def plan(self, frame: Frame) -> fox.SceneUpdate:
        """With its ways out, and what limits it."""
        report, ego, names = frame.report, frame.observation.ego, self._backdrop.names
        if report is None:
            return _update(frame.time, {})
        line = _line(self._on_road(report.plan_xy, ego.z), futures.plan_colour(report), 0.3)
        entities: dict[str, Any] = {"plan": {"lines": [line]}}
        if limit := wording.limit_in_words(frame, names):
            entities["limit"] = {"texts": [_text(f"limited by {limit}", ego.x, ego.y, ego.z + 3.0)]}
        for number, way in enumerate(way for way in report.ways_out if len(way.xy)):
            path = self._on_road(way.xy, ego.z) + np.array([0.0, 0.0, _LIFT])
            x, y, z = path[-1]
            words = wording.way_out_in_words(way, frame, names)
            entities[f"way out {number + 1}"] = {
                "lines": [_line(path, theme.TEXT, 0.12)],
                "texts": [_text(words, x, y, z + 0.8)],
            }
        return _update(frame.time, entities)

    def predictions(self, frame: Frame) -> fox.SceneUpdate:
        """The samples, by intent; the members of the reduced set are bold."""
        entities = {}
        for user in frame.report.predictions if frame.report else ():
            intents, lines = list(user.intents), []
            for row, path in enumerate(self._on_road(user.xy, frame.observation.ego.z)):
                colour = theme.intent_colour(intents[user.sample_intents[row]])
                bold = row in user.reduced_samples
                lines.append(_line(path, colour, 0.15 if bold else 0.04, 1.0 if bold else 0.5))
            odds = [(name, wording.percent(share)) for name, share in user.intents.items()]
            metadata = [fox.KeyValuePair(key=key, value=it) for key, it in odds]
            entities[str(user.id)] = {"lines": lines, "metadata": metadata}
        return _update(frame.time, entities)

    def _on_road(self, xy: Floats, z: float | None) -> Floats:
        """Points, (..., 2), at the height of the nearest lane to a level [m]; any level if None."""
        road = self._road if z is not None else KDTree(self._road.data * (1.0, 1.0, 0.0))
        probes = np.concatenate([xy, np.full_like(xy[..., :1], z or 0.0)], axis=-1)
        heights = self._road.data[road.query(np.nan_to_num(probes))[1], 2]
        return np.concatenate([xy, heights[..., None] + _LIFT], axis=-1)


def _update(time: float, entities: Mapping[str, Mapping[str, Any]]) -> fox.SceneUpdate:
    now = timestamp(time)
    return fox.SceneUpdate(
        deletions=[fox.SceneEntityDeletion(timestamp=now, type=fox.SceneEntityDeletionType.All)],
        entities=[
            fox.SceneEntity(timestamp=now, frame_id=_WORLD, id=name, frame_locked=True, **parts)
            for name, parts in entities.items()
        ],
    )


def _edges(lane: Lane) -> Iterator[Floats]:
    for side in (0.5, -0.5):
        yield np.column_stack(
            [lane.xy + side * lane.width[:, None] * left_normals(lane.xy), lane.z]
        )


def _surface(lane: Lane) -> fox.TriangleListPrimitive:
    points = np.stack(list(_edges(lane)), axis=1).reshape(-1, 3)  # left and right by turns
    corners = np.arange(0, len(points) - 2, 2)[:, None] + (0, 1, 2, 2, 1, 3)
    return fox.TriangleListPrimitive(
        pose=_pose(0.0, 0.0, 0.0),
        points=_points(points),
        indices=corners.ravel().tolist(),
        color=_colour(theme.ASPHALT),
    )


def _line(xyz: Floats, colour: theme.Colour, width: float, alpha: float = 1.0) -> fox.LinePrimitive:
    return fox.LinePrimitive(
        pose=_pose(0.0, 0.0, 0.0),
        thickness=width,
        points=_points(xyz),
        color=_colour(colour, alpha),
    )


def _box(
    x: float, y: float, z: float, yaw: float, size: tuple[float, ...], colour: theme.Colour
) -> fox.CubePrimitive:
    length, width, height = size
    return fox.CubePrimitive(
        pose=_pose(x, y, z + height / 2, yaw),
        size=fox.Vector3(x=length, y=width, z=height),
        color=_colour(colour),
    )


def _text(words: str, x: float, y: float, z: float) -> fox.TextPrimitive:
    return fox.TextPrimitive(
        pose=_pose(x, y, z),
        billboard=True,
        font_size=13.0,
        scale_invariant=True,
        color=_colour(theme.TEXT),
        text=words,
    )


def _points(xyz: Floats) -> list[fox.Point3]:
    return [fox.Point3(x=x, y=y, z=z) for x, y, z in xyz.round(3).tolist()]


def _pose(x: float, y: float, z: float, yaw: float = 0.0) -> fox.Pose:
    return fox.Pose(position=fox.Vector3(x=x, y=y, z=z), orientation=_turned(yaw))


def _turned(yaw: float) -> fox.Quaternion:
    return fox.Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def _colour(colour: theme.Colour, alpha: float = 1.0) -> fox.Color:
    return fox.Color(r=colour[0] / 255, g=colour[1] / 255, b=colour[2] / 255, a=alpha)
