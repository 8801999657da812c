"""`static.trigger.friction`: a box in which tyres have another friction."""

from mmdopt_carla.simulator.actors import Actor
from mmdopt_carla.simulator.car.physics import CENTIMETRES
from mmdopt_carla.simulator.car.vehicle import Vehicle


class FrictionPatch(Actor):
    def read_attributes(self) -> "FrictionPatch":
        self.friction = max(0.0, self.setting("friction"))
        self._extent = [self.setting(f"extent_{axis}") / CENTIMETRES for axis in "xyz"]
        return self

    def holds(self, vehicle: Vehicle) -> bool:
        offsets = self.pose.point_to_local(vehicle.pose.location)
        return all(
            abs(offset) <= limit for offset, limit in zip(offsets, self._extent, strict=True)
        )


def apply_patches(patches: list[FrictionPatch], vehicles: list[Vehicle]) -> None:
    for vehicle in vehicles:
        friction = None
        for patch in patches:
            if patch.holds(vehicle):
                friction = patch.friction
        if friction != vehicle.road_friction:
            vehicle.road_friction = friction
            vehicle.configure(vehicle.physics)
