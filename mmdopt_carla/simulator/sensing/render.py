"""A pinhole view of lanes and boxes, painted from back to front."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from math import hypot, radians, tan
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from mmdopt_carla.simulator import signals
from mmdopt_carla.simulator.actors import Actor
from mmdopt_carla.simulator.car.vehicle import Vehicle
from mmdopt_carla.simulator.geometry import Box, Pose
from mmdopt_carla.simulator.sensing.road_mesh import PAINT, RoadMesh, build_mesh
from mmdopt_carla.simulator.sensing.shapes import Colour, figure
from mmdopt_carla.simulator.sensing.surroundings import Surroundings
from mmdopt_carla.simulator.walker import Walker

NEAR, FAR = 0.1, 180.0  # [m]
STOREY = 3.0  # [m] what is this far under the camera's road is drawn beneath it
SKY, GRASS = (168, 202, 232), (104, 132, 88)
WALKER, PROP, POST, SIGN = (225, 120, 60), (215, 150, 40), (70, 70, 74), (225, 225, 225)
LAMPS = {signals.RED: (240, 40, 30), signals.YELLOW: (250, 200, 30), signals.GREEN: (40, 220, 90)}
POST_BOX = Box.standing(0.12, 0.12, 2.4)
SOLID = PAINT + 1  # the first layer of boxes
SUN = np.array([0.36, 0.48, 0.8])

_CORNERS = np.array(list(product((-1, 1), repeat=3)))
_FACES = np.array(
    [[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]]
)
_NORMALS = _CORNERS[_FACES].mean(axis=1)
_mesh_of = lru_cache(maxsize=1)(build_mesh)


class Lens(NamedTuple):
    width: int
    height: int
    fov: float  # [deg] across the width

    @property
    def focal(self) -> float:
        return self.width / 2 / tan(radians(self.fov) / 2)

    def project(self, points: np.ndarray) -> np.ndarray:
        """Pixels of points given as forward, right, up. Pixel i spans i to i + 1."""
        scale = self.focal / points[..., :1]
        return points[..., 1:] * scale * (1, -1) + (self.width / 2, self.height / 2)


def render(world: Surroundings, pose: Pose, lens: Lens) -> bytes:
    """The picture as BGRA rows."""
    eye, axes = np.array(pose.location), np.array(pose.axes())
    parts = [_nearby(_mesh_of(world.town), eye), *_solids(world, eye)]
    corners, colours, layers = map(np.concatenate, zip(*parts, strict=True))
    middles = corners.mean(axis=1)
    raised = middles[:, 2] > world.town.ground(*pose.location).z - STOREY
    order = np.lexsort((-np.linalg.norm(middles - eye, axis=1), layers, raised))

    image = Image.new("RGBA", (lens.width, lens.height), SKY[::-1])
    pen = ImageDraw.Draw(image)
    _draw_ground(pen, lens, axes)
    _draw_quads(pen, lens, (corners[order] - eye) @ axes.T, colours[order, ::-1])
    return image.tobytes()


def _nearby(mesh: RoadMesh, eye: np.ndarray) -> RoadMesh:
    offset = mesh.corners[:, 0] - eye
    kept = offset[:, 0] ** 2 + offset[:, 1] ** 2 < FAR**2
    return RoadMesh(*(part[kept] for part in mesh))


def _solids(world: Surroundings, eye: np.ndarray) -> Iterator[RoadMesh]:
    """Each face has a layer of its own: the furthest actor's first, and its parts in order."""
    actors: list[Actor] = [*world.bodies, *world.signals.actors]
    distances = {actor: hypot(actor.x - eye[0], actor.y - eye[1]) for actor in actors}
    layer = SOLID
    for actor in sorted(
        (it for it in actors if distances[it] < FAR), key=lambda it: -distances[it]
    ):
        axes = np.array(actor.pose.axes())
        boxes, colours = zip(*_parts(actor, (eye - actor.pose.location) @ axes[0] > 0), strict=True)
        centres, extents = np.array(boxes).transpose(1, 0, 2)[:, :, None]
        faces = ((_CORNERS * extents + centres) @ axes + actor.pose.location)[:, _FACES]
        normals = _NORMALS @ axes
        seen = ((eye - faces[:, :, 0]) * normals).sum(axis=2) > 0
        shaded = (0.75 + 0.25 * normals @ SUN)[:, None] * np.array(colours)[:, None]
        yield RoadMesh(faces[seen], shaded[seen].astype(int), layer + np.arange(seen.sum()))
        layer += seen.size


def _parts(actor: Actor, front_is_seen: bool) -> list[tuple[Box, Colour]]:
    if isinstance(actor, Walker):
        return figure(actor.box, WALKER, True, False)
    if isinstance(actor, Vehicle):
        return figure(actor.box, _paint(actor), False, bool(front_is_seen))
    if not isinstance(actor, signals.Sign):
        return [(actor.box, _paint(actor))]
    lamp = LAMPS.get(actor.state, POST) if isinstance(actor, signals.Light) else SIGN
    return [(POST_BOX, POST), (actor.head, lamp)]


def _paint(actor: Actor) -> Colour:
    try:
        red, green, blue = (int(part) % 256 for part in actor.attributes["color"].split(","))
    except (KeyError, ValueError):
        return PROP
    return red, green, blue


def _draw_ground(pen: ImageDraw.ImageDraw, lens: Lens, axes: np.ndarray) -> None:
    """Fill the part of the picture that looks below the horizon."""
    right, up = lens.width / 2 / lens.focal, lens.height / 2 / lens.focal
    frame = np.array([(1, -right, up), (1, right, up), (1, right, -up), (1, -right, -up)])
    if len(below := _clip(frame, -frame @ axes[:, 2])):
        pen.polygon(lens.project(below).ravel().tolist(), fill=GRASS[::-1])


def _draw_quads(pen: ImageDraw.ImageDraw, lens: Lens, quads: np.ndarray, inks: np.ndarray) -> None:
    depth = quads[..., :1]
    slopes = np.array([lens.width, lens.height]) / 2 / lens.focal
    beyond = np.concatenate(
        [depth < NEAR, quads[..., 1:] > depth * slopes, quads[..., 1:] < -depth * slopes], axis=-1
    )
    visible = ~beyond.all(axis=1).any(axis=-1)
    quads, inks = quads[visible], inks[visible]
    cut = quads[..., 0].min(axis=1) < NEAR
    outlines = lens.project(np.where(cut[:, None, None], 1.0, quads)).reshape(-1, 8).tolist()
    for index in np.flatnonzero(cut):
        quad = quads[index]
        outlines[index] = lens.project(_clip(quad, quad[:, 0] - NEAR)).ravel().tolist()
    for outline, ink in zip(outlines, inks.tolist(), strict=True):
        pen.polygon(outline, fill=tuple(ink))


def _clip(polygon: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """The part of a convex polygon where a linear function, given at its corners, is >= 0."""
    kept = []
    for index, (point, margin) in enumerate(zip(polygon, margins, strict=True)):
        last_point, last_margin = polygon[index - 1], margins[index - 1]
        if (margin >= 0) != (last_margin >= 0):
            kept.append(point + (last_point - point) * margin / (margin - last_margin))
        if margin >= 0:
            kept.append(point)
    return np.array(kept)
