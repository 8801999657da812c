"""Our agent, fed by a perception of your own. From this folder:

mmdopt run hard_braking_lead --agent own_detections:Radar
"""

import carla
import numpy as np

from mmdopt_carla import MMDOptAgent, RoadUsers

RANGE, NOISE = 60.0, 0.03  # [m]


class Radar(MMDOptAgent):
    """Sees only vehicles, and only nearby. A sensor and a tracker would take this one's place."""

    def __init__(self, vehicle: carla.Vehicle, **options: object) -> None:
        super().__init__(vehicle, **options)
        self.car, self.rng = vehicle, np.random.default_rng(0)

    def run_step(self) -> carla.VehicleControl:
        here = self.car.get_location()
        cars = self.car.get_world().get_actors().filter("vehicle.*")
        cars = [it for it in cars if 0 < it.get_location().distance(here) < RANGE]
        places = [(car.get_location(), car.get_velocity()) for car in cars]
        detections = RoadUsers.of(  # in CARLA's frame with y negated
            xy=self.rng.normal([(place.x, -place.y) for place, _ in places], NOISE),
            velocity=[(velocity.x, -velocity.y) for _, velocity in places],
            yaw=[-np.radians(car.get_transform().rotation.yaw) for car in cars],
            z=[place.z for place, _ in places],
            ids=[car.id for car in cars],
        )
        return super().run_step(others=detections)
