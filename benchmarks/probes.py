"""The measurements of cycle_time.py, each of which runs in a process of its own and prints JSON.

Any version of the package may be the one under test, so only what release 0.1.0 has is imported,
and only once a probe needs it.
"""

import json
import math
import sys
import tempfile
import time
from dataclasses import replace
from typing import Any

STEP, SPEED, LANE_WIDTH, LANES = 0.05, 15.0, 3.5, 11  # [s], [m/s], [m]
Figures = dict[str, float]


def crowd(users: int, samples: int | None) -> Figures:
    """`Driver.step` in the middle of a crowd that drives along an eleven-lane road."""
    import numpy as np

    from mmdopt_carla import EgoState, Observation, RoadUsers, load_config
    from mmdopt_carla.control.vehicle import VehicleParameters
    from mmdopt_carla.driver import Driver
    from mmdopt_carla.road.routing import plan_route

    vehicle = VehicleParameters()
    graph, middle = _wide_road(), LANES // 2 * LANE_WIDTH
    settings = [f"prediction.samples={samples}"] if samples else []
    driver = Driver(graph, vehicle, load_config(None, settings))
    driver.target_speed = SPEED
    driver.follow(plan_route(graph, (100.0, middle, 0.0, 0.0), np.array([[900.0, middle, 0.0]])))
    driver.warm_up()
    ego, cycles = EgoState(100.0, middle, 0.0, 0.0, SPEED), []

    ids, zeros = np.arange(users), np.zeros(users)
    lanes = np.delete(np.arange(LANES), LANES // 2)
    start = np.column_stack([100.0 + 10 * (ids // 10), LANE_WIDTH * lanes[ids % 10]])
    velocity, size = np.tile([SPEED, 0.0], (users, 1)), np.tile([2.4, 1.0], (users, 1))
    for now in STEP * np.arange(200):
        others = RoadUsers(ids + 1, 0 * ids, start + now * velocity, zeros, zeros, velocity, size)
        observation = Observation(now, ego, others)
        began = time.perf_counter()
        command = driver.step(observation)
        cycles.append(1e3 * (time.perf_counter() - began))
        ego = _moved(ego, command, vehicle.wheelbase)
    if driver.report.fault or abs(ego.y - middle) > LANE_WIDTH / 2 or ego.speed < SPEED / 2:
        raise RuntimeError(f"the car did not keep up in its lane: {driver.report.fault or ego}")
    # The median may be that of a cycle which keeps its plan, so the mean is given too.
    return _cycle_figures(cycles)


def episode(scenario: str) -> Figures:
    """All of `run_step()` on the embedded server."""
    from mmdopt_carla import RunLog, run_scenario

    with tempfile.TemporaryDirectory() as folder:
        summary = run_scenario(scenario, folder)
        cycles = [frame.cycle_ms for frame in RunLog(folder)]
    return {
        **_cycle_figures(cycles),
        "times real time": summary["sim_seconds"] / summary["wall_seconds"],
        "late compilations": summary["late_compilations"],
    }


def episodes(scenarios: list[str], config: str) -> Figures:
    """The cycles of several episodes together."""
    import numpy as np

    from mmdopt_carla import RunLog, run_scenario

    cycles = []
    for scenario in scenarios:
        with tempfile.TemporaryDirectory() as folder:
            run_scenario(scenario, folder, config=config)
            cycles += [frame.cycle_ms for frame in RunLog(folder)]
    return _cycle_figures(cycles) | {"over 20 ms, %": 100.0 * np.mean(np.greater(cycles, 20.0))}


def first_command(port: int, launched: float) -> Figures:
    """From starting Python to the first planned control."""
    from mmdopt_carla import MMDOptAgent

    world = _world(port)
    car = world.get_blueprint_library().find("vehicle.lincoln.mkz_2017")
    ego = world.spawn_actor(car, world.get_map().get_spawn_points()[0])
    world.wait_for_tick()
    agent = MMDOptAgent(ego)
    agent.run_step()
    seconds = time.time() - launched
    if agent.report is None or agent.report.fault:
        raise RuntimeError("the first command was not planned")
    return {"s": seconds}


def first_command_in_town(port: int) -> Figures:
    """From importing the agent to its first planned control, with the client's reading of the map.

    The car is put on the road by another client, since the first one would keep the map.
    """
    other = _world(port)
    car = other.get_blueprint_library().find("vehicle.lincoln.mkz_2017")
    spawned = other.spawn_actor(car, other.get_map().get_spawn_points()[0])
    world = _world(port)
    world.wait_for_tick()
    began = time.perf_counter()
    from mmdopt_carla import MMDOptAgent

    agent = MMDOptAgent(world.get_actor(spawned.id))
    agent.run_step()
    seconds = time.perf_counter() - began
    spawned.destroy()
    if agent.report is None or agent.report.fault:
        raise RuntimeError("the first command was not planned")
    return {"s": seconds}


def map_reading(port: int) -> Figures:
    """What CARLA's client needs to fetch and parse the server's map."""
    world = _world(port)
    began = time.perf_counter()
    world.get_map()
    return {"s": time.perf_counter() - began}


def road_map(town: str) -> Figures:
    """With the process's peak memory."""
    import resource

    from mmdopt_carla import RoadMap

    began = time.perf_counter()
    RoadMap.from_opendrive(town)
    seconds = time.perf_counter() - began
    return {"s": seconds, "MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}


def _world(port: int) -> Any:
    import carla

    client = carla.Client("127.0.0.1", port)
    client.set_timeout(120.0)
    return client.get_world()


def _moved(ego: Any, command: Any, wheelbase: float) -> Any:
    """A car without slip or gears, one step on."""
    speed = max(ego.speed + STEP * (4.0 * command.throttle - 8.0 * command.brake), 0.0)
    yaw_rate = speed * math.tan(command.steer * math.radians(70)) / wheelbase
    yaw = ego.yaw + STEP * yaw_rate
    x, y = ego.x + STEP * speed * math.cos(yaw), ego.y + STEP * speed * math.sin(yaw)
    return replace(ego, x=x, y=y, yaw=yaw, speed=speed, yaw_rate=yaw_rate)


def _wide_road() -> Any:
    import numpy as np

    from mmdopt_carla.road.graph import Lane, LaneGraph

    x, ones = np.arange(1001.0), np.ones(1001)
    lanes = [
        Lane(
            xy=np.column_stack([x, i * LANE_WIDTH * ones]),
            z=0.0 * ones,
            width=LANE_WIDTH * ones,
            speed_limit=np.inf * ones,
            may_cross_right=i * ones > 0,
            may_cross_left=i * ones < LANES - 1,
            right=i - 1 if i > 0 else None,
            left=i + 1 if i < LANES - 1 else None,
        )
        for i in range(LANES)
    ]
    return LaneGraph(lanes)


def _cycle_figures(cycles: list[float]) -> Figures:
    import numpy as np

    names = "mean, ms", "median, ms", "99th percentile, ms", "slowest, ms"
    return dict(zip(names, [np.mean(cycles), *np.percentile(cycles, [50, 99, 100])], strict=True))


if __name__ == "__main__":
    probes = crowd, episode, episodes, first_command, first_command_in_town, map_reading, road_map
    probe = {it.__name__: it for it in probes}[sys.argv[1]]
    print(json.dumps(probe(*json.loads(sys.argv[2]))))
