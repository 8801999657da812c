"""Props, and the boxes that CARLA reports for them."""

from mmdopt_carla.simulator import wire
from mmdopt_carla.simulator.actors import Body
from mmdopt_carla.simulator.blueprints import Label
from mmdopt_carla.simulator.geometry import ZERO, Box, along

SCALE_RANGE = (0.01, 100.0)


class Prop(Body):
    def take_shape(self, turns_box: bool) -> None:
        """Once its attributes are set. A bare mesh has a scale, and the label of its folder."""
        self._turns_box = turns_box
        self._unscaled_centre = self.box.centre
        if "scale" in self.attributes:
            scale = wire.bounded(self.setting("scale"), *SCALE_RANGE)
            self.box = Box(*(along(ZERO, part, scale) for part in self.box))
            self.radius *= scale
        if "/Static/Car/" in self.attributes.get("mesh_path", ""):
            self.blueprint = self.blueprint._replace(label=Label.CAR)
        self._box_at_spawn = self.measure_box()

    def first_box(self) -> tuple:
        return self._box_at_spawn

    def measure_box(self) -> tuple:
        """CARLA turns the extent into the world's axes as one vector, and never turns it back."""
        if not self._turns_box:
            return self._unscaled_centre, self.box.extent, ZERO, self.id
        extent = [abs(part) for part in self.pose.vector_to_world(self.box.extent)]
        return self._unscaled_centre, extent, wire.write_pose(self.pose)[1], self.id
