"""An agent of your own, scored on the same scenarios as ours. From this folder:

mmdopt run bystander --agent own_agent:PurePursuit --agent-arg look_ahead=5
"""

import math

import carla


class PurePursuit:
    """Steers for a point of the route, and sees nobody."""

    def __init__(self, vehicle: carla.Vehicle, target_speed: float, look_ahead: float = 6) -> None:
        self.vehicle, self.speed, self.look_ahead = vehicle, target_speed / 3.6, look_ahead

    def set_global_plan(self, plan: list[tuple[carla.Waypoint, int]]) -> None:
        self.points = [waypoint.transform.location for waypoint, _ in plan]

    def run_step(self) -> carla.VehicleControl:
        pose = self.vehicle.get_transform()
        while len(self.points) > 1 and pose.location.distance(self.points[0]) < self.look_ahead:
            del self.points[0]
        aim = self.points[0] - pose.location
        bearing = math.atan2(aim.y, aim.x) - math.radians(pose.rotation.yaw)
        missing = self.speed - self.vehicle.get_velocity().length()
        return carla.VehicleControl(throttle=min(max(missing, 0.0), 0.8), steer=math.sin(bearing))
