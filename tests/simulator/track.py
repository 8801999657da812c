"""A synchronous world to try things in, and small maps for it."""

import queue

import pytest

carla = pytest.importorskip("carla")

STEP = 0.05
LINCOLN = "vehicle.lincoln.mkz_2017"


def at(x=0.0, y=0.0, z=0.05, yaw=0.0, pitch=0.0):
    return carla.Transform(carla.Location(x, y, z), carla.Rotation(pitch=pitch, yaw=yaw))


def road(number=1, y=0, height=0, slope=0, extra=""):
    """300 m, straight from x = 0, with one 4 m lane on the right."""
    return f"""<road id="{number}" length="300" junction="-1"><link/>
    <planView><geometry s="0" x="0" y="{y}" hdg="0" length="300"><line/></geometry></planView>
    <elevationProfile><elevation s="0" a="{height}" b="{slope}" c="0" d="0"/></elevationProfile>
    <lanes><laneOffset s="0" a="0" b="0" c="0" d="0"/><laneSection s="0">
    <center><lane id="0" type="none"/></center><right><lane id="-1" type="driving">
    <width sOffset="0" a="4" b="0" c="0" d="0"/></lane></right></laneSection></lanes>
    {extra}</road>"""


def opendrive(*parts):
    reference = "<geoReference>+proj=tmerc +lat_0=0 +lon_0=0</geoReference>"
    return f"<OpenDRIVE><header>{reference}</header>{''.join(parts)}</OpenDRIVE>"


class Track:
    def __init__(self, address):
        self.client = carla.Client(*address)
        self.client.set_timeout(60)
        self._actors = []
        world = self.client.get_world()
        self._enter(world if "Oval" in world.get_map().name else self.client.load_world("Oval"))

    def _enter(self, world):
        self.world = world
        world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=STEP))
        self.library = world.get_blueprint_library()

    def load(self, text):
        self.clear()
        self._enter(self.client.generate_opendrive_world(text))

    def spawn(self, name, transform=None, parent=None, **attributes):
        blueprint = self.library.find(name)
        for key, value in attributes.items():
            blueprint.set_attribute(key, str(value))
        self._actors.append(self.world.spawn_actor(blueprint, transform or at(), parent))
        return self._actors[-1]

    def car(self, transform=None, speed=0.0, name=LINCOLN):
        """Landed, and rolling in neutral."""
        transform = transform or at()
        car = self.spawn(name, transform)
        self.run(0.2)
        car.set_target_velocity(transform.get_forward_vector() * speed)
        return car

    def sensor(self, name, parent, transform=None, **attributes):
        readings = queue.Queue()
        self.spawn(f"sensor.{name}", transform or at(z=0), parent, **attributes).listen(
            readings.put
        )
        return readings

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.world.tick()

    def clear(self):
        for actor in self._actors:
            if isinstance(actor, carla.Sensor):
                actor.stop()
        self.client.apply_batch_sync([carla.command.DestroyActor(it.id) for it in self._actors])
        self._actors = []
