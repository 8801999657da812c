"""Replay commands recorded on real CARLA servers on the embedded car, through the client.

    MMDOPT_SHARED=FOLDER python benchmarks/embedded_car.py [PICTURE.png]

The recordings are in FOLDER/carla/recorded.
"""

import math
import os
import sys
from pathlib import Path
from typing import NamedTuple

import carla
import numpy as np
from matplotlib.figure import Figure

from mmdopt_carla.simulator.process import embedded_server

STEP = 0.02  # [s] the recordings' own steps vary from 0.015 to 0.055 s
SETTLING_TICKS = 50
LINCOLN, PATROL = "vehicle.lincoln.mkz_2017", "vehicle.nissan.patrol"
STRAIGHT_RUNS = {
    "mkz2017_0913_launch_coast": LINCOLN,
    "mkz2017_0913_hard_stop": LINCOLN,
    "patrol_0913_speed_hold": PATROL,
}
SLALOM = "mkz2017_0913_slalom"


class Comparison(NamedTuple):
    name: str
    quantity: str
    times: np.ndarray
    recorded: np.ndarray
    replayed: np.ndarray

    @property
    def error(self) -> float:
        return rms(self.replayed - self.recorded)


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def compare(world: carla.World, folder: Path) -> list[Comparison]:
    """Speed on the straight runs, then yaw rate in the slalom with its recorded speed imposed."""
    comparisons = []
    for name, blueprint in (*STRAIGHT_RUNS.items(), (SLALOM, LINCOLN)):
        rows = np.genfromtxt(folder / f"{name}.csv", delimiter=",", names=True)
        times, speeds, yaw_rates = replay(world, blueprint, rows, impose_speed=name == SLALOM)
        quantity, column, values = (
            ("yaw rate [rad/s]", "yaw_rate_radps", yaw_rates)
            if name == SLALOM
            else ("speed [m/s]", "v_forward_mps", speeds)
        )
        replayed = np.interp(rows["t_s"], times, values)
        comparisons.append(Comparison(name, quantity, rows["t_s"], rows[column], replayed))
    return comparisons


def replay(world: carla.World, blueprint: str, rows: np.ndarray, impose_speed: bool) -> np.ndarray:
    """Times, forward speeds and yaw rates."""
    start = carla.Transform(carla.Location(z=0.1))
    car = world.spawn_actor(world.get_blueprint_library().find(blueprint), start)
    speed, gear = float(rows["v_forward_mps"][0]), int(rows["gear"][0])
    car.apply_control(carla.VehicleControl(manual_gear_shift=True, gear=gear))
    for _ in range(SETTLING_TICKS):  # brings the engine to the speed of an excerpt's first row
        car.set_target_velocity(carla.Vector3D(speed, 0, 0))
        world.tick()

    samples = [(rows["t_s"][0], speed, 0.0)]
    for time in np.arange(rows["t_s"][0], rows["t_s"][-1] - STEP / 2, STEP):
        row = rows[np.searchsorted(rows["t_s"], time + STEP / 2)]  # a command ends at its row
        car.apply_control(carla.VehicleControl(row["throttle"], row["steer"], row["brake"]))
        if impose_speed:
            shortfall = np.interp(time, rows["t_s"], rows["v_forward_mps"]) - forward_speed(car)
            ahead = car.get_transform().get_forward_vector()
            car.set_target_velocity(car.get_velocity() + ahead * float(shortfall))
        world.tick()
        samples.append(
            (time + STEP, forward_speed(car), math.radians(car.get_angular_velocity().z))
        )
    car.destroy()
    return np.transpose(samples)


def forward_speed(car: carla.Vehicle) -> float:
    return car.get_velocity().dot(car.get_transform().get_forward_vector())


def plot(comparisons: list[Comparison], path: str) -> None:
    figure = Figure(figsize=(10, 5.6), layout="constrained")
    for axes, run in zip(figure.subplots(2, 2).flat, comparisons, strict=True):
        axes.plot(run.times, run.recorded, color="0.15", label="CARLA 0.9.13, recorded")
        axes.plot(run.times, run.replayed, color="tab:orange", label="embedded car")
        axes.set(title=run.name, xlabel="time [s]", ylabel=run.quantity)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    figure.savefig(path, dpi=90)


def main() -> None:
    if "MMDOPT_SHARED" not in os.environ:
        sys.exit(__doc__)
    with embedded_server() as address:
        world = carla.Client(*address).get_world()
        world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=STEP))
        comparisons = compare(world, Path(os.environ["MMDOPT_SHARED"], "carla", "recorded"))
    for run in comparisons:
        share = run.error / rms(run.recorded)
        print(f"{run.name:28} {run.quantity:17} RMS error {run.error:.3f} ({share:.1%} of signal)")
    if len(sys.argv) > 1:
        plot(comparisons, sys.argv[1])


if __name__ == "__main__":
    main()
