"""Sensors: actors that write to a stream."""

import random
import struct
from math import pi, tau
from typing import ClassVar

import carla
import msgpack

from mmdopt_carla.simulator import wire
from mmdopt_carla.simulator.actors import Actor
from mmdopt_carla.simulator.blueprints import Label
from mmdopt_carla.simulator.car.chassis import GRAVITY
from mmdopt_carla.simulator.geometry import along
from mmdopt_carla.simulator.sensing import rays
from mmdopt_carla.simulator.sensing.surroundings import Surroundings
from mmdopt_carla.simulator.streams import Stream, Streams

LARGEST_PICTURE = 4096  # [pixels] either way
SLOW_HIT = 3.0  # [m/s] users report pushes with no event at about 10 km/h
_LIGHT = {Label.PEDESTRIAN, Label.BICYCLE}


def pack(value: object) -> bytes:
    return msgpack.packb(value, use_single_float=True)


class Sensor(Actor):
    kind: ClassVar[int]  # index in the client's registry of sensor data
    stream: Stream

    def start(self, streams: Streams) -> None:
        """Read the attributes, then open the stream."""
        self._period = self.setting("sensor_tick") if "sensor_tick" in self.attributes else 0.0
        self._waited = 0.0
        self.configure()
        self.stream = streams.open()
        self.token = self.stream.token

    def configure(self) -> None:
        """Read the attributes of this kind of sensor."""

    def measure(self, world: Surroundings) -> list[bytes]:
        """The payloads of this frame."""
        raise NotImplementedError

    def tick(self, world: Surroundings, frame: int, dt: float) -> None:
        self._waited += dt
        if self._waited < self._period - 1e-6 or not self.stream.is_wanted:
            return
        self._waited = 0.0
        for payload in self.measure(world):
            message = wire.stream_message(self.kind, frame, world.time, self.pose, payload)
            self.stream.publish(message)


class CollisionSensor(Sensor):
    """Like CARLA's, it reports every frame of a contact."""

    kind = 0

    def measure(self, world: Surroundings) -> list[bytes]:
        payloads = []
        for first, second, (x, y, z), speed in world.contacts:
            is_light = not _LIGHT.isdisjoint((first.blueprint.label, second.blueprint.label))
            if is_light and speed < SLOW_HIT and world.release.misses_slow_hits:
                continue
            if first is self.parent:
                payloads.append(pack((first.describe(), second.describe(), (x, y, z))))
            elif second is self.parent:
                payloads.append(pack((second.describe(), first.describe(), (-x, -y, -z))))
        return payloads


class NoisySensor(Sensor):
    def configure(self) -> None:
        self._noise = {key: self.setting(key) for key in self.attributes if key.startswith("noise")}
        self._random = random.Random(self._noise["noise_seed"])

    def _disturb(self, value: float, bias: str, deviation: str) -> float:
        return value + self._random.gauss(self._noise.get(bias, 0.0), self._noise[deviation])


class Gnss(NoisySensor):
    kind = 4

    def measure(self, world: Surroundings) -> list[bytes]:
        place = world.town.map.transform_to_geolocation(carla.Location(self.x, self.y, self.z))
        exact = {"lat": place.latitude, "lon": place.longitude, "alt": place.altitude}
        fix = [self._disturb(v, f"noise_{k}_bias", f"noise_{k}_stddev") for k, v in exact.items()]
        return [msgpack.packb(fix)]  # degrees need all 64 bits


class Imu(NoisySensor):
    """Reads its parent's centre of mass, wherever it is mounted."""

    kind = 5

    def measure(self, world: Surroundings) -> list[bytes]:
        carrier, pose = self.parent or self, self.pose
        force = pose.vector_to_local(along(carrier.acceleration, (0.0, 0.0, 1.0), GRAVITY))
        turn = pose.vector_to_local((0.0, 0.0, carrier.yaw_rate))
        readings = [
            [
                self._disturb(value, f"noise_{name}_bias_{axis}", f"noise_{name}_stddev_{axis}")
                for axis, value in zip("xyz", vector, strict=True)
            ]
            for name, vector in (("accel", force), ("gyro", turn))
        ]
        compass = (self.yaw + pi / 2) % tau  # north is -y
        return [pack((*readings, compass))]


class ObstacleSensor(Sensor):
    kind = 7

    def configure(self) -> None:
        self._reach, self._radius = self.setting("distance"), self.setting("hit_radius")
        self._only_dynamic = self.attributes["only_dynamics"].lower() == "true"

    def measure(self, world: Surroundings) -> list[bytes]:
        pose = self.pose
        others = (
            b for b in world.bodies if b is not self.parent and (b.id or not self._only_dynamic)
        )
        hits = rays.body_hits(others, pose.location, pose.axes()[0], self._reach, self._radius)
        return [pack((self.describe(), body.describe(), distance)) for distance, body in hits[:1]]


class Camera(Sensor):
    kind = 13

    def configure(self) -> None:
        width, height = int(self.setting("image_size_x")), int(self.setting("image_size_y"))
        fov = self.setting("fov")
        if not (0 < width <= LARGEST_PICTURE and 0 < height <= LARGEST_PICTURE and 1 <= fov < 180):
            raise wire.RequestError(
                f"a camera needs sides of 1 to {LARGEST_PICTURE} pixels and a fov of 1 to 179"
            )
        self._lens = width, height, fov

    def measure(self, world: Surroundings) -> list[bytes]:
        from mmdopt_carla.simulator.sensing.render import (  # NumPy would double the start-up
            Lens,
            render,
        )

        lens = Lens(*self._lens)
        blank = 4 * lens.width * lens.height
        pixels = render(world, self.pose, lens) if world.rendering else bytes(blank)
        return [struct.pack("<IIf", *lens) + pixels]


SENSORS: dict[str, type[Sensor]] = {
    "sensor.camera.rgb": Camera,
    "sensor.other.gnss": Gnss,
    "sensor.other.imu": Imu,
    "sensor.other.obstacle": ObstacleSensor,
    "sensor.other.collision": CollisionSensor,
}
