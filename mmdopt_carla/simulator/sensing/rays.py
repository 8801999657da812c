"""Rays against the boxes of bodies and against the road."""

from collections.abc import Iterable
from math import inf

from mmdopt_carla.simulator.actors import Body
from mmdopt_carla.simulator.geometry import Vector, along
from mmdopt_carla.simulator.town import Town

GROUND_REFINEMENTS = 3  # of the guess at which part of the road a ray meets


def body_hits(
    bodies: Iterable[Body], start: Vector, direction: Vector, reach: float, radius: float = 0.0
) -> list[tuple[float, Body]]:
    """Distances along a unit direction, nearest first. `radius` grows every box."""
    hits = [
        (distance, body)
        for body in bodies
        if body.collides
        and abs(body.x - start[0]) + abs(body.y - start[1]) < 2 * (reach + body.radius + radius)
        and (distance := _box_distance(body, start, direction, radius)) <= reach
    ]
    return sorted(hits, key=lambda hit: hit[0])


def ground_distance(town: Town, start: Vector, direction: Vector) -> float:
    """Infinite if the ray never comes down to the road."""
    distance = 0.0
    for _ in range(GROUND_REFINEMENTS):
        ground = town.ground(*along(start, direction, distance))
        descent = ground.slope_x * direction[0] + ground.slope_y * direction[1] - direction[2]
        height = start[2] - ground.height(start[0], start[1])
        if descent < 1e-6 or height < 0:
            return inf
        distance = height / descent
    return distance


def _box_distance(body: Body, start: Vector, direction: Vector, margin: float) -> float:
    pose = body.pose
    enter, leave = 0.0, inf
    axes = zip(pose.point_to_local(start), pose.vector_to_local(direction), *body.box, strict=True)
    for origin, step, centre, extent in axes:
        low, high = centre - extent - margin - origin, centre + extent + margin - origin
        if abs(step) > 1e-12:
            near, far = sorted((low / step, high / step))
            enter, leave = max(enter, near), min(leave, far)
        elif not low <= 0.0 <= high:
            return inf
    return enter if enter <= leave else inf
