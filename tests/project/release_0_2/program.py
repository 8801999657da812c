"""A user's program, written against release 0.2.0: `python program.py`, in an empty folder.

answers.json is what it wrote under that release, which also wrote the run folder and the scene in
`stored`. Never change any of these files to suit a later one.
"""

import json
import math
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import jax.numpy as jnp
import numpy as np

import mmdopt_carla as mmdopt
from mmdopt_carla import Driver, EgoState, Observation, RoadMap, RoadUsers

STORED = Path(__file__).parent / "stored"
RUN = STORED / "run"


def values(thing, names):
    return {name: np.asarray(getattr(thing, name)).tolist() for name in names.split()}


def read_a_stored_run():
    log = mmdopt.RunLog(RUN)
    frame, steps, users = log[-1], log.step_table(), log.road_user_table()
    report = frame.report
    return {
        "summary": log.summary,
        "names": list(log.names.values()),
        "command": values(frame.command, "throttle brake steer turn_signal reverse"),
        "report": values(report, "collision_probability collision_bound clear manoeuvre"),
        "limited_by": report.limited_by and vars(report.limited_by),
        "ways_out": [values(it, "probability time braking") for it in report.ways_out],
        "intents": [user.intents for user in report.predictions],
        "seen": values(report.seen, "xy velocity"),
        "in_view": report.in_view is not None,
        "tables": [{name: len(table[name]) for name in table} for table in (steps, users)],
    }


def read_a_stored_config():
    return mmdopt.load_config(RUN / "config.yaml").model_dump(mode="json")


def use_the_command():
    def status(*words):
        return subprocess.run([sys.executable, "-m", "mmdopt_carla", *words]).returncode

    return {
        "study": status("check", STORED / "study.yaml"),
        "preview": status("preview", RUN / "scenario.yaml", "--out", "map.png"),
        "plan": status("plan", STORED / "scene.npz", "--out", "plans"),
    }


def drive(driver, seconds, others, lights=None):
    """A car that does as it is told, from x = 10 along the x axis."""
    x, speed = 10.0, 8.0
    for step in range(round(seconds / 0.1)):
        seen = Observation(0.1 * step, EgoState(x, 0.0, 0.0, 0.0, speed), others, lights or {})
        command = driver.step(seen)
        speed = max(speed + 0.1 * command.acceleration, 0.0)
        x += 0.1 * speed
    return {"x": x, "speed": speed, "fault": driver.report.fault}


def stop_behind_a_stalled_car():
    driver = Driver(RoadMap.straight(lanes=1), 10, vehicle=mmdopt.Vehicle(can_reverse=False))
    end = drive(driver, 15, RoadUsers.of(xy=[(60, 0)], velocity=[(0, 0)]))
    return {"short_of_it": 25 < end["x"] < 55, "fault": end["fault"], "done": driver.done()}


def wait_at_a_red_light():
    lines = {"in": [(0, 0), (60, 0)], "on": [(60, 0), (200, 0)]}
    road = RoadMap.from_lanes(lines, successors={"in": ["on"]}, lights={"in": "main"})
    driver = Driver(road, config=mmdopt.load_config(overrides=["driving.weights.braking=2"]))
    driver.set_destination((150, 0))
    end = drive(driver, 15, RoadUsers.nobody(), {"main": mmdopt.Light.RED})
    limit = driver.report.limited_by
    return {"waits": 50 < end["x"] < 58 and end["speed"] < 0.1, "limit": vars(limit)}


def bring_a_predictor_and_a_cost():
    def predict(observation):
        times, others = np.array([3.0, 6.0]), observation.others
        xy = others.xy[:, None, None] + times[:, None] * others.velocity[:, None, None]
        return mmdopt.Forecast(times, xy)

    own = sys.modules["release_0_2_parts"] = ModuleType("release_0_2_parts")
    own.slowly = lambda plans: 50.0 * jnp.maximum(plans.speed - 4.0, 0.0).mean(axis=0)
    config = mmdopt.load_config(overrides=["driving.cost=release_0_2_parts:slowly"])
    driver = Driver(RoadMap.straight(lanes=1), 10, config=config, predictor=predict, seed=3)
    end = drive(driver, 8, RoadUsers.of(xy=[(140, 0)], velocity=[(0, 0)]))
    return {"slow": math.isclose(end["speed"], 4.0, abs_tol=1.0), "fault": end["fault"]}


def prepare_as_drive_hero_does():
    """The shipped entry files are there to be copied, and they import these."""
    from mmdopt_carla.bridge.connection import connect
    from mmdopt_carla.bridge.lanes import read_lanes
    from mmdopt_carla.control.vehicle import VehicleParameters
    from mmdopt_carla.driving.driver import Driver
    from mmdopt_carla.runlog import check_unused
    from mmdopt_carla.support import interrupts

    with interrupts.stoppable(), mmdopt.embedded_server() as (host, port):
        lanes = read_lanes(connect(host, port).get_world().get_map())
        Driver(lanes, VehicleParameters(), mmdopt.load_config(None)).warm_up()
    return {"unused": check_unused(Path("new"))}


JOBS = (
    read_a_stored_run,
    read_a_stored_config,
    use_the_command,
    stop_behind_a_stalled_car,
    wait_at_a_red_light,
    bring_a_predictor_and_a_cost,
    prepare_as_drive_hero_does,
)

if __name__ == "__main__":
    answers = {job.__name__: job() for job in JOBS}
    text = json.dumps(answers, indent=1, default=lambda array: array.tolist())
    Path("answers.json").write_text(text + "\n", encoding="utf-8")
