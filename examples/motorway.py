"""Drive 2 km of Town04's motorway at 70 km/h, past a stalled car: `python motorway.py [PORT]`.

Start CARLA with Town04 first, or `mmdopt serve --port 2000 --map Town04.xodr`.
"""

import statistics
import sys

import carla

from mmdopt_carla import MMDOptAgent

client = carla.Client("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 2000)
client.set_timeout(30.0)
world = client.get_world()


def straight_on(waypoint: carla.Waypoint) -> carla.Waypoint:
    """5 m further, by the way that turns least."""
    yaw = waypoint.transform.rotation.yaw
    return min(
        waypoint.next(5.0),
        key=lambda way: abs((way.next(15.0)[0].transform.rotation.yaw - yaw + 180) % 360 - 180),
    )


def spawn(waypoint: carla.Waypoint) -> carla.Vehicle:
    """A little above the road, as CARLA needs."""
    place = waypoint.transform
    place.location.z += 0.5
    return world.spawn_actor(world.get_blueprint_library().find("vehicle.lincoln.mkz_2017"), place)


lane = [world.get_map().get_waypoint(carla.Location(x=-300.0, y=33.5, z=2.0))]
for _ in range(400):
    lane.append(straight_on(lane[-1]))

settings = world.get_settings()
world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=0.05))
ego, stalled = spawn(lane[0]), spawn(lane[120])
try:
    stalled.apply_control(carla.VehicleControl(hand_brake=True))
    agent = MMDOptAgent(ego, target_speed=70)
    agent.follow_speed_limits(False)  # parts of this motorway are signed 30 and 60 km/h
    agent.set_global_plan(lane)
    errors, gaps = [], []
    while not agent.done():
        world.tick()
        ego.apply_control(agent.run_step())
        errors.append(agent.report.tracking_error if agent.report else 0.0)
        gaps.append(ego.get_location().distance(stalled.get_location()))
finally:
    ego.destroy()
    stalled.destroy()
    world.apply_settings(settings)

print(f"{agent.route.length:.0f} m in {0.05 * len(errors):.0f} s")
print(f"passed the stalled car at {min(gaps):.1f} m, centre to centre")
print(f"lateral tracking error: {statistics.fmean(e * e for e in errors) ** 0.5:.3f} m RMS")
