"""A car on a CARLA server as a plant, driven through the real client."""

import math
from contextlib import contextmanager

import carla

from mmdopt_carla.bridge.session import Session
from mmdopt_carla.bridge.vehicle import read_parameters, to_control
from mmdopt_carla.world import EgoState

BLUEPRINTS = (
    "vehicle.lincoln.mkz_2017",
    "vehicle.lincoln.mkz_2020",
    "vehicle.tesla.model3",
    "vehicle.nissan.patrol",
)
# One road, so wide that every course fits on it: beside it there is no ground.
APRON = """<?xml version="1.0"?>
<OpenDRIVE><header revMajor="1" revMinor="4" name="apron"/>
<road id="1" length="1200" junction="-1"><link/>
<planView><geometry s="0" x="-50" y="0" hdg="0" length="1200"><line/></geometry></planView>
<elevationProfile><elevation s="0" a="0" b="0" c="0" d="0"/></elevationProfile>
<lanes><laneOffset s="0" a="800" b="0" c="0" d="0"/><laneSection s="0">
<center><lane id="0" type="none"/></center>
<right><lane id="-1" type="driving"><width sOffset="0" a="1600" b="0" c="0" d="0"/></lane>
</right></laneSection></lanes></road></OpenDRIVE>
"""


@contextmanager
def apron(server, folder, step=0.05):
    path = folder / "apron.xodr"
    path.write_text(APRON, encoding="utf-8")
    with Session(*server, path, step) as session:
        yield session


@contextmanager
def served_car(session, blueprint=BLUEPRINTS[0], **conditions):
    actor = session.spawn(blueprint, 1.4, 0.0, 0.5, 0.0)  # dropped, as the Leaderboard does
    try:
        yield ServedCar(session, actor, **conditions)
    finally:
        session.destroy(actor)


class ServedCar:
    def __init__(self, session, actor, *, speed=0.0, gear=0, manual_gears=True):
        self.session, self.actor, self.manual_gears = session, actor, manual_gears
        session.tick()
        if speed:
            actor.set_target_velocity(carla.Vector3D(speed, 0, 0))
            actor.apply_control(carla.VehicleControl(manual_gear_shift=True, gear=gear))
            session.tick()
        self.reported = read_parameters(actor)
        self.rear_axle_offset = self.reported.rear_axle_offset
        self.centre = actor.bounding_box.location.x
        self.measure()

    def advance(self, command, dt):
        control = to_control(command)
        control.manual_gear_shift &= self.manual_gears
        self.session.client.apply_batch_sync(
            [carla.command.ApplyVehicleControl(self.actor, control)]
        )
        if command.wake:
            self.actor.set_target_velocity(self.actor.get_transform().get_forward_vector() * 0.3)
        for _ in range(round(dt / self.session.step)):
            self.session.tick()
        self.measure()

    def measure(self):
        pose = self.actor.get_transform()
        forward, yaw = pose.get_forward_vector(), -math.radians(pose.rotation.yaw)
        x, y = pose.location.x + self.centre * forward.x, -pose.location.y - self.centre * forward.y
        self.state = EgoState(
            x,
            y,
            pose.location.z,
            yaw,
            speed=self.actor.get_velocity().dot(forward),
            yaw_rate=-math.radians(self.actor.get_angular_velocity().z),
            pitch=math.radians(pose.rotation.pitch),
            gear=self.actor.get_control().gear,
        )
        self.x = x - self.rear_axle_offset * math.cos(yaw)
        self.y = y - self.rear_axle_offset * math.sin(yaw)
