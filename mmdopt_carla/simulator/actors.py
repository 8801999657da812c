"""Actors, and the solid bodies among them."""

import struct
from math import atan2, cos, degrees, hypot, pi, remainder, sin, tau

from mmdopt_carla.simulator import wire
from mmdopt_carla.simulator.blueprints import Blueprint
from mmdopt_carla.simulator.car.chassis import GRAVITY
from mmdopt_carla.simulator.geometry import ZERO, Pose, Vector
from mmdopt_carla.simulator.town import Ground, Town

RECORD = struct.Struct("<IB15f54s")  # one actor in a world state
ACTIVE, DORMANT = 1, 2
DEGREES = 180 / pi

TOP_SPEED = 300.0  # [m/s] and [rad/s]; holds absurd requests within the wire's floats
GROUND_REACH = 2.0  # [m] a body sunk deeper than this is under the map, and falls
# Looking up the road's plane costs more than a step, so one serves for some distance.
BENT_PATCH, EVEN_PATCH = 2.0, 6.0  # [m]
EVEN = 0.01  # [m] by which the last plane missed, on a road that counts as even
SUSPENSION_TRAVEL = 0.1  # [m] that the road may drop away without a body taking off
PROP_MASS = 50.0  # [kg]
PROP_FRICTION = 7.0  # [m/s²]


class Actor:
    """Anything with an id and a pose."""

    def __init__(self, actor_id: int, blueprint: Blueprint, pose: Pose) -> None:
        self.id = actor_id
        self.blueprint = blueprint
        self.box = blueprint.box
        self.attributes = {attribute.id: attribute.value for attribute in blueprint.attributes}
        self.parent: Actor | None = None
        self.dormant = False  # far from the hero on a large map, and so not in the level
        self.mount = Pose()  # relative to the parent
        self.token = b""  # of a sensor's stream
        self.x, self.y, self.z, self.pitch, self.yaw, self.roll = pose
        self.vx = self.vy = self.vz = self.yaw_rate = 0.0  # of the centre of mass
        self.acceleration = ZERO
        self._last_velocity = ZERO

    @property
    def pose(self) -> Pose:
        return Pose(self.x, self.y, self.z, self.pitch, self.yaw, self.roll)

    def place(self, pose: Pose) -> None:
        self.x, self.y, self.z, self.pitch, self.yaw, self.roll = pose

    def setting(self, name: str) -> float:
        """A numeric attribute."""
        return wire.number(float(self.attributes[name]))

    def follow_parent(self) -> None:
        assert self.parent is not None
        pose = self.parent.pose
        self.place(pose.compose(self.mount) if any(self.mount) else pose)

    def measure_box(self) -> tuple:
        """The wire's BoundingBox, as the server would work it out now."""
        return wire.write_box(self.box, self.id)

    def first_box(self) -> tuple:
        """The same, as it was at the spawn."""
        return self.measure_box()

    def describe(self) -> tuple:
        """The wire's Actor."""
        blueprint = self.blueprint
        attributes = [(a.id, a.type, self.attributes[a.id]) for a in blueprint.attributes]
        return (
            self.id,
            self.parent.id if self.parent else 0,
            (0, blueprint.id, attributes),
            self.first_box(),
            bytes([blueprint.label] if blueprint.label else []),
            self.token,
        )

    def record(self, dt: float) -> bytes:
        """This actor's part of the world state, after a step of `dt`."""
        vx, vy, vz = velocity = self.vx, self.vy, self.vz
        ux, uy, uz = self._last_velocity
        self._last_velocity = velocity
        ax, ay, az = self.acceleration = (vx - ux) / dt, (vy - uy) / dt, (vz - uz) / dt
        return RECORD.pack(
            self.id, DORMANT if self.dormant else ACTIVE, self.x, self.y, self.z,
            self.pitch * DEGREES, remainder(self.yaw, tau) * DEGREES, self.roll * DEGREES,
            vx, vy, vz, 0.0, 0.0, degrees(self.yaw_rate), ax, ay, az, self.state_block(),
        )  # fmt: skip

    def state_block(self) -> bytes:
        return b""


class Body(Actor):
    """An actor that takes up room. By itself it stands still until given physics."""

    def __init__(self, actor_id: int, blueprint: Blueprint, pose: Pose) -> None:
        super().__init__(actor_id, blueprint, pose)
        self.simulated = False
        self.collides = True
        self.has_gravity = True
        self.grounded = False
        self.mass = PROP_MASS
        self.yaw_inertia = float("inf")
        self.constant_velocity: Vector | None = None  # in its own frame
        centre, extent = self.box
        self.radius = hypot(abs(centre[0]) + extent[0], abs(centre[1]) + extent[1])
        self.ride_height = 0.0  # of the origin above the road
        self._ground: Ground | None = None
        self._patch = BENT_PATCH
        self._footing = (0.0, 0.0, 0.0)  # x, y and radius of a disc that is known to be solid

    def place(self, pose: Pose) -> None:
        super().place(pose)
        self._ground = None
        self.grounded = False

    def simulate(self, enabled: bool) -> None:
        self.simulated = enabled
        if not enabled:
            self.vx = self.vy = self.vz = self.yaw_rate = 0.0

    def set_velocity(self, velocity: Vector) -> None:
        if self.simulated:
            self.vx, self.vy, self.vz = (wire.bounded(v, -TOP_SPEED, TOP_SPEED) for v in velocity)

    def set_yaw_rate(self, yaw_rate: float) -> None:
        if self.simulated:
            self.yaw_rate = wire.bounded(yaw_rate, -TOP_SPEED, TOP_SPEED)

    def push(self, impulse: Vector) -> None:
        x, y, z = (part / self.mass for part in impulse)
        self.set_velocity((self.vx + x, self.vy + y, self.vz + z))

    def step(self, dt: float, substep: float, town: Town) -> None:
        if self.constant_velocity is not None:
            self.set_velocity(self.pose.vector_to_world(self.constant_velocity))
        self.move(dt, substep)
        self._follow_ground(dt, town)

    def move(self, dt: float, substep: float) -> None:
        """Advance in the plane. `substep` is the one that CARLA's physics would use."""
        speed = hypot(self.vx, self.vy)
        if self.grounded:
            kept = max(0.0, 1.0 - PROP_FRICTION * dt / speed) if speed else 0.0
            self.vx, self.vy, self.yaw_rate = self.vx * kept, self.vy * kept, self.yaw_rate * kept
        self.x += self.vx * dt
        self.y += self.vy * dt
        self.yaw += self.yaw_rate * dt

    def lean(self, slope_x: float, slope_y: float) -> None:
        """Lie on a road that rises so much per metre of x and of y."""
        c, s = cos(self.yaw), sin(self.yaw)
        self.pitch = atan2(slope_x * c + slope_y * s, 1.0)
        self.roll = atan2(slope_x * s - slope_y * c, 1.0)

    def _follow_ground(self, dt: float, town: Town) -> None:
        if town.is_bare and not self._has_footing(town):
            self.grounded = False
            self._fall(dt)
            return
        if self.grounded and town.is_flat:
            self.vz = 0.0
            return
        x, y, ground = self.x, self.y, self._ground
        if ground is None or hypot(x - ground.x, y - ground.y) > self._patch:
            ground = self._ground = self._next_ground(town)
        floor = ground.height(x, y) + self.ride_height
        above, climb = self.z - floor, ground.slope_x * self.vx + ground.slope_y * self.vy
        if not self.grounded or above + climb * dt > SUSPENSION_TRAVEL:
            self._fall(dt)
            self.grounded = self.z <= floor and above > -GROUND_REACH
        if self.grounded:
            self.z, self.vz = floor, climb
            self.lean(ground.slope_x, ground.slope_y)

    def _fall(self, dt: float) -> None:
        self.vz = max(self.vz - GRAVITY * dt * self.has_gravity, -TOP_SPEED)
        self.z += self.vz * dt

    def _has_footing(self, town: Town) -> bool:
        x, y, radius = self._footing
        if hypot(self.x - x, self.y - y) >= radius:
            radius = town.room_on_lanes(self.x, self.y, self.z, self.box.extent[1])
            self._footing = self.x, self.y, radius
        return radius > 0.0

    def _next_ground(self, town: Town) -> Ground:
        found = town.ground(self.x, self.y, self.z - self.ride_height)
        if self._ground is None:
            self._patch = BENT_PATCH
            return found
        expected = self._ground.height(self.x, self.y)
        self._patch = EVEN_PATCH if abs(found.z - expected) < EVEN else BENT_PATCH
        # Off the road, the nearest lane may become one on a bridge overhead.
        return found if found.z - expected < GROUND_REACH else Ground(self.x, self.y, expected)
