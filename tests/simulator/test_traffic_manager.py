"""CARLA's Traffic Manager, in a process of its own: an error in its thread aborts the client."""

import json
import subprocess
import sys

import pytest

from mmdopt_carla.simulator.process import embedded_server

SCRIPT = """
import json, sys, carla
client = carla.Client(sys.argv[1], int(sys.argv[2]))
client.set_timeout(60)
world = client.get_world()
world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=0.05))
manager = client.get_trafficmanager()
manager.set_synchronous_mode(True)
manager.set_random_device_seed(1)
library, hits, sensors = world.get_blueprint_library(), [], []
models = [library.filter(name)[0] for name in ("mkz_2020", "model3", "tt", "patrol")]
points = world.get_map().get_spawn_points()[::10][:20]
cars = [world.spawn_actor(models[i % 4], at) for i, at in enumerate(points)]
for car in cars:
    car.set_autopilot(True)
    sensors.append(world.spawn_actor(library.filter("collision")[0], carla.Transform(), car))
    sensors[-1].listen(hits.append)
town, metres, stray, waited = world.get_map(), [0] * len(cars), 0, 0
for _ in range(1200):
    world.tick()
    for index, car in enumerate(cars):
        speed, place = car.get_velocity().length(), car.get_location()
        metres[index] += 0.05 * speed
        stray = max(stray, town.get_waypoint(place).transform.location.distance(place))
        waited += speed < 0.1 and car.get_traffic_light_state() == carla.TrafficLightState.Red
for sensor in sensors:
    sensor.destroy()
client.load_world("Oval")
manager.shut_down()
print(json.dumps({"metres": metres, "stray": stray, "waited": waited, "hits": len(hits)}))
"""


@pytest.mark.isolated
def test_twenty_cars_drive_a_town_and_wait_at_its_lights(shared):
    pytest.importorskip("carla")
    with embedded_server(shared / "maps/carla/Town01.xodr") as (host, port):
        command = [sys.executable, "-c", SCRIPT, host, str(port)]
        output = subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=300).stdout
    result = json.loads(output.splitlines()[-1])
    print(result)
    assert result["hits"] == 0
    assert result["stray"] < 2
    assert result["waited"] > 0
    assert min(result["metres"]) > 20
