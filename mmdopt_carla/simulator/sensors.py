"""Sensors: actors that write to a stream."""

from typing import TYPE_CHECKING, ClassVar

import msgpack

from mmdopt_carla.simulator import wire
from mmdopt_carla.simulator.actors import Actor
from mmdopt_carla.simulator.streams import Stream, Streams

if TYPE_CHECKING:
    from mmdopt_carla.simulator.world import World


def pack(value: object) -> bytes:
    return msgpack.packb(value, use_single_float=True)


class Sensor(Actor):
    kind: ClassVar[int]  # index in the client's registry of sensor data
    stream: Stream

    def start(self, streams: Streams) -> None:
        """Read the attributes, then open the stream."""
        self._period = self.setting("sensor_tick") if "sensor_tick" in self.attributes else 0.0
        self._waited = 0.0
        self.stream = streams.open()
        self.token = self.stream.token

    def setting(self, name: str) -> float:
        return wire.number(float(self.attributes[name]))

    def measure(self, world: "World") -> list[bytes]:
        """The payloads of this frame."""
        raise NotImplementedError

    def tick(self, world: "World", frame: int, dt: float) -> None:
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

    def measure(self, world: "World") -> list[bytes]:
        payloads = []
        for first, second, (x, y, z) in world.contacts:
            if first is self.parent:
                payloads.append(pack((first.describe(), second.describe(), (x, y, z))))
            elif second is self.parent:
                payloads.append(pack((second.describe(), first.describe(), (-x, -y, -z))))
        return payloads


SENSORS: dict[str, type[Sensor]] = {
    "sensor.other.collision": CollisionSensor,
}
