"""Collisions between upright boxes: finding them, and pushing the bodies apart."""

from collections.abc import Iterator
from math import cos, hypot, inf, sin
from typing import NamedTuple

from mmdopt_carla.simulator.actors import Body
from mmdopt_carla.simulator.geometry import Vector, clamp
from mmdopt_carla.simulator.walker import Walker

RESTITUTION = 0.1
KERB_HEIGHT = 0.2  # [m] lower things are driven over
SEPARATION_PASSES = 4  # enough for a short queue that is pushed from behind
TOUCH = 1e-4  # [m] of overlap that is not yet a contact


class Contact(NamedTuple):
    first: Body
    second: Body
    impulse: Vector  # [N s] on the first
    speed: float  # at which they met [m/s]


class _Footprint(NamedTuple):
    x: float
    y: float
    cos: float
    sin: float
    half_length: float
    half_width: float

    @classmethod
    def of(cls, body: Body) -> "_Footprint":
        c, s = cos(body.yaw), sin(body.yaw)
        (x, y, _), (half_length, half_width, _) = body.box
        return cls(body.x + x * c - y * s, body.y + x * s + y * c, c, s, half_length, half_width)

    def reach(self, nx: float, ny: float) -> float:
        """Half the footprint's size along a direction."""
        along, across = nx * self.cos + ny * self.sin, ny * self.cos - nx * self.sin
        return self.half_length * abs(along) + self.half_width * abs(across)

    def nearest(self, x: float, y: float) -> tuple[float, float]:
        dx, dy = x - self.x, y - self.y
        along = clamp(dx * self.cos + dy * self.sin, -self.half_length, self.half_length)
        across = clamp(dy * self.cos - dx * self.sin, -self.half_width, self.half_width)
        return (
            self.x + along * self.cos - across * self.sin,
            self.y + along * self.sin + across * self.cos,
        )


class _Overlap(NamedTuple):
    depth: float
    nx: float  # from the first body towards the second
    ny: float
    x: float  # a point that both share
    y: float


def overlaps(first: Body, second: Body) -> bool:
    near = hypot(first.x - second.x, first.y - second.y) < first.radius + second.radius
    return near and _find_overlap(first, second, 0.0) is not None


def resolve_contacts(bodies: list[Body], dt: float, solid_walkers: bool = True) -> list[Contact]:
    """Separate the bodies that met during the last `dt`; one contact per pair."""
    if not solid_walkers:
        bodies = [body for body in bodies if not isinstance(body, Walker)]
    pairs = list(_near_pairs(bodies, dt))
    contacts: dict[tuple[Body, Body], Contact] = {}
    for _ in range(SEPARATION_PASSES):
        settled = True
        for first, second in pairs:
            key = first, second
            if overlap := _find_overlap(first, second, 0.0 if key in contacts else dt):
                settled = False
                speed = hypot(first.vx - second.vx, first.vy - second.vy)
                impulse = _separate(first, second, overlap)
                contacts.setdefault(key, Contact(first, second, impulse, speed))
        if settled:
            break
    return list(contacts.values())


def _near_pairs(bodies: list[Body], dt: float) -> Iterator[tuple[Body, Body]]:
    """Sweep along x over circles that hold each body's path in this step."""
    circles = []
    for order, body in enumerate(bodies):
        if body.collides and not body.dormant:
            radius = body.radius + (abs(body.vx) + abs(body.vy)) * dt
            circles.append((body.x - radius, order, body.x + radius, body.y, radius, body))
    circles.sort()
    for index, (_, _, end, y, radius, body) in enumerate(circles, start=1):
        for start, _, _, other_y, other_radius, other in circles[index:]:
            if start > end:
                break
            if abs(y - other_y) < radius + other_radius and (body.simulated or other.simulated):
                yield body, other


def _share_height(first: Body, second: Body) -> bool:
    a, b = first.box, second.box
    if 2 * min(a.extent[2], b.extent[2]) < KERB_HEIGHT:
        return False
    return abs(first.z + a.centre[2] - second.z - b.centre[2]) < a.extent[2] + b.extent[2]


def _find_overlap(first: Body, second: Body, dt: float) -> _Overlap | None:
    """Separating axes, swept back over `dt` so that fast bodies cannot jump through each other.

    The contact normal is the axis that closed last or, if the boxes overlapped all along, the
    shallowest one.
    """
    a, b = _Footprint.of(first), _Footprint.of(second)
    dx, dy = b.x - a.x, b.y - a.y
    moved_x, moved_y = (second.vx - first.vx) * dt, (second.vy - first.vy) * dt
    entered, left = 0.0, 1.0  # shares of the step
    shallowest, last_closed = (inf, 0.0, 0.0), None
    for nx, ny in ((-a.sin, a.cos), (a.cos, a.sin), (-b.sin, b.cos), (b.cos, b.sin)):
        reach = a.reach(nx, ny) + b.reach(nx, ny) - TOUCH
        now, moved = dx * nx + dy * ny, moved_x * nx + moved_y * ny
        if now - moved < 0.0:
            now, moved, nx, ny = -now, -moved, -nx, -ny
        before = now - moved
        if before >= reach and now >= reach:
            return None
        if before >= reach and (closed := (reach - before) / moved) >= entered:
            entered, last_closed = closed, (reach - now, nx, ny)
        if abs(now) > reach:
            left = min(left, ((reach if now > 0 else -reach) - before) / moved)
        shallowest = min(shallowest, (reach - now, nx, ny))
    if entered > left or (last_closed is None and left < 1.0) or not _share_height(first, second):
        return None
    depth, nx, ny = last_closed or shallowest
    point = a.nearest(*b.nearest(*a.nearest((a.x + b.x) / 2, (a.y + b.y) / 2)))
    return _Overlap(depth + TOUCH, nx, ny, *point)


def _mobility(body: Body, other: Body) -> tuple[float, float]:
    """Inverse mass and inverse yaw inertia. Walkers move nothing but each other."""
    if not body.simulated or (isinstance(other, Walker) and not isinstance(body, Walker)):
        return 0.0, 0.0
    return 1.0 / body.mass, 1.0 / body.yaw_inertia


def _separate(a: Body, b: Body, overlap: _Overlap) -> Vector:
    """Undo the overlap and the closing speed; returns the impulse on `a`."""
    depth, nx, ny, x, y = overlap
    (move_a, turn_a), (move_b, turn_b) = _mobility(a, b), _mobility(b, a)
    if not move_a + move_b:  # a walker without physics stands in a car's way
        move_a, move_b = a.simulated / a.mass, b.simulated / b.mass
    arm_a = (x - a.x) * ny - (y - a.y) * nx
    arm_b = (x - b.x) * ny - (y - b.y) * nx
    closing = (a.vx - b.vx) * nx + (a.vy - b.vy) * ny + a.yaw_rate * arm_a - b.yaw_rate * arm_b
    give = move_a + move_b + turn_a * arm_a**2 + turn_b * arm_b**2
    impulse = max(0.0, (1.0 + RESTITUTION) * closing / give)
    shift = depth / (move_a + move_b)
    for body, move, turn in ((a, -move_a, -turn_a * arm_a), (b, move_b, turn_b * arm_b)):
        body.x += nx * shift * move
        body.y += ny * shift * move
        body.vx += nx * impulse * move
        body.vy += ny * impulse * move
        body.yaw_rate += impulse * turn
    return -nx * impulse, -ny * impulse, 0.0
