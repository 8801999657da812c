"""The plan and the predictions, projected on a camera's picture."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import pygame
import shapely
from scipy.spatial import KDTree

from mmdopt_carla.view.drawing import futures, theme
from mmdopt_carla.view.drawing.geometry import box_corners, rotation
from mmdopt_carla.world import Floats, Kind, Observation, RoadUsers
from mmdopt_carla.world.frame import Backdrop, Frame
from mmdopt_carla.world.image import CameraImage
from mmdopt_carla.world.report import CycleReport

_NEAR = 0.5  # nothing closer to the camera's plane is drawn [m]
_CROP_FROM_TOP = 0.85  # of what does not fit, most is sky
_LANE_REACH = 8.0  # further from any lane, the ground is taken to be level [m]
_POINTER_HEIGHT = 2.3  # [m]
HEIGHTS = {Kind.VEHICLE: 1.5, Kind.CYCLIST: 1.5, Kind.PEDESTRIAN: 1.7, Kind.STATIC: 0.8}  # [m]


@dataclass(frozen=True, eq=False)
class Pinhole:
    """CARLA's camera model: square pixels, no distortion, the optical axis through the centre."""

    position: Floats  # (3,) [m]
    axes: Floats  # (3, 3) forward, left and up, a row each
    focal_length: float  # [pixels]
    centre: Floats  # (2,) [pixels]

    @classmethod
    def of(cls, image: CameraImage, area: pygame.Rect) -> Pinhole:
        """The camera of an image that is shown in an area."""
        ahead, left = np.column_stack([rotation(image.yaw), np.zeros(2)])
        ahead, up = rotation(image.pitch) @ np.stack([ahead, (0.0, 0.0, 1.0)])
        left, up = rotation(image.roll) @ np.stack([left, up])
        return cls(
            np.array([image.x, image.y, image.z]),
            np.stack([ahead, left, up]),
            area.width / 2 / math.tan(image.fov / 2),
            np.array([area.x + area.width / 2, area.y + area.height / 2]),
        )

    def to_pixels(self, xyz: Floats) -> Floats:
        """Pixel positions of points of shape (..., 3); NaN for those behind the camera."""
        local = (xyz - self.position) @ self.axes.T
        depth = np.where(local[..., :1] > _NEAR, local[..., :1], np.nan)
        return self.centre - self.focal_length * local[..., 1:] / depth


class Chase:
    """Paints frames of one episode over their camera images."""

    def __init__(self, backdrop: Backdrop) -> None:
        self._ego_half_size = np.array(backdrop.ego_half_size)
        lanes = [np.column_stack([lane.xy, lane.z]) for lane in backdrop.lanes]
        self._road = KDTree(np.concatenate([np.zeros((0, 3)), *lanes]))

    def paint_futures(
        self, layer: pygame.Surface, image: CameraImage, frame: Frame, focus: int | None
    ) -> None:
        """On the road's surface, and hidden where a road user stands in front of it."""
        report, observation = frame.report, frame.observation
        if report is None:
            return
        camera = Pinhole.of(image, covering(image, layer.get_size()))
        on_plan = self._ground_along(camera, report.plan_xy, observation.ego.z)
        futures.paint_plan_band(layer, report, on_plan, self._ego_half_size[1])
        self._paint_predictions(layer, camera, report, observation, focus)
        futures.paint_plan_line(layer, report, on_plan)
        futures.paint_ways_out(layer, report, on_plan, self._ego_half_size)
        self._erase_road_users(layer, camera, observation)
        _point_at(layer, camera, observation.others.take(observation.others.ids == focus))

    def _paint_predictions(
        self,
        layer: pygame.Surface,
        camera: Pinhole,
        report: CycleReport,
        observation: Observation,
        focus: int | None,
    ) -> None:
        heights = dict(zip(observation.others.ids.tolist(), observation.others.z, strict=True))
        for user in sorted(report.predictions, key=lambda user: user.id == focus):
            z = heights.get(user.id, observation.ego.z)
            project = self._ground_along(camera, user.xy.mean(axis=0), z)
            futures.paint_cloud(layer, report, user, project, user.id == focus)
            futures.paint_reduced_set(layer, report, user, project, user.id == focus)

    def _ground_along(self, camera: Pinhole, path: Floats, z: float) -> futures.Project:
        """Projects points near a path that starts at a height, following the road up and down."""
        path = np.nan_to_num(path)
        heights = np.full(len(path), np.nan_to_num(z))
        for _ in range(2):  # the first guess is level, so on a hill it finds a point too near
            gaps, rows = self._road.query(np.column_stack([path, heights]))
            near = gaps < _LANE_REACH + 0.1 * np.hypot(*(path - path[0]).T)
            heights[near] = self._road.data[rows[near], 2]
        direction = path[-1] - path[0]
        progress = np.maximum.accumulate((path - path[0]) @ direction)
        return partial(_project, camera, path[0], direction, progress, heights)

    def _erase_road_users(
        self, layer: pygame.Surface, camera: Pinhole, observation: Observation
    ) -> None:
        ego, others = observation.ego, observation.others
        boxes = [(np.array([ego.x, ego.y]), ego.z, ego.yaw, self._ego_half_size, Kind.VEHICLE)]
        boxes += zip(others.xy, others.z, others.yaw, others.half_size, others.kinds, strict=True)
        for xy, z, yaw, half_size, kind in boxes:
            corners = np.tile(box_corners(xy, yaw, half_size), (2, 1))
            heights = np.repeat([z, z + HEIGHTS[kind]], 4)
            pixels = camera.to_pixels(np.column_stack([corners, heights]))
            if np.isfinite(pixels).all():
                outline = shapely.get_coordinates(shapely.multipoints(pixels).convex_hull)
                if len(outline) > 2:
                    pygame.draw.polygon(layer, (0, 0, 0, 0), outline.tolist())


def covering(image: CameraImage, size: tuple[int, int]) -> pygame.Rect:
    """Where to show an image so that it fills a surface without being stretched."""
    height, width = image.rgb.shape[:2]
    scale = max(size[0] / width, size[1] / height)
    width, height = round(width * scale), round(height * scale)
    left, top = (size[0] - width) // 2, round((size[1] - height) * _CROP_FROM_TOP)
    return pygame.Rect(left, top, width, height)


def paint_image(surface: pygame.Surface, image: CameraImage) -> None:
    """Covers the whole surface."""
    height, width = image.rgb.shape[:2]
    picture = pygame.image.frombuffer(image.rgb.tobytes(), (width, height), "RGB")
    area = covering(image, surface.get_size())
    if area.size != (width, height):
        picture = pygame.transform.smoothscale(picture, area.size)
    surface.blit(picture, area)


def _point_at(layer: pygame.Surface, camera: Pinhole, users: RoadUsers) -> None:
    """Marks the road user that the panel is about."""
    tips = camera.to_pixels(np.column_stack([users.xy, users.z + _POINTER_HEIGHT]))
    arrow = np.array([(0.0, 0.0), (-0.7, -1.0), (0.7, -1.0)]) * layer.get_width() / 110
    for tip in tips[(np.abs(tips) < layer.get_size()).all(axis=1)]:
        pygame.draw.polygon(layer, theme.TEXT, (tip + arrow).tolist())


def _project(
    camera: Pinhole,
    start: Floats,
    direction: Floats,
    progress: Floats,
    heights: Floats,
    xy: Floats,
) -> Floats:
    z = np.interp((xy - start) @ direction, progress, heights)
    return camera.to_pixels(np.concatenate([xy, z[..., None]], axis=-1))
