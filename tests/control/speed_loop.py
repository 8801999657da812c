"""The whole driver, replanning in every cycle, in a car that is not what it says it is."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from mmdopt_carla.config import load_config
from mmdopt_carla.control.estimation import DELAYS
from mmdopt_carla.control.pedals import LAWS
from mmdopt_carla.pilot import Pilot
from mmdopt_carla.road.routing import plan_route
from mmdopt_carla.world import Kind, Observation, RoadUsers
from tests.control.plants import MKZ, KinematicCar, PhysxCar
from tests.roads import motorway

ROAD = motorway(lanes=1, length=700.0)
START = 10.0  # of the rear axle [m]
STANDING_GAP = 3.0  # that `follow_lane` leaves to a car ahead [m]
ESTIMATORS = ("learning", "frozen", "frozen and misled")
# What is reported, from the true gear, the time, and random gears to pick from.
REPORTS = {
    "true": lambda gear, time, picks: gear,
    "none": lambda gear, time, picks: None,
    "neutral": lambda gear, time, picks: 0,
    "reverse": lambda gear, time, picks: -1,
    "stuck in first": lambda gear, time, picks: 1,
    "stuck in top": lambda gear, time, picks: 6,
    "stuck anywhere": lambda gear, time, picks: 2 + picks[0] % 4,
    "too high": lambda gear, time, picks: 40,
    "random each step": lambda gear, time, picks: picks[int(time / 0.02) % len(picks)],
    "random each 2 s": lambda gear, time, picks: picks[int(time / 2)],
}


class GearlessCar(KinematicCar):
    """No engine braking, and 4.5 m/s² at full throttle. It claims to be an MKZ."""

    def __init__(self, response, **conditions):
        super().__init__(**conditions)
        self.response = response

    def integrate(self, command, h):
        self.roll(4.5 * self.response * command.throttle, 7.0 * self.response * command.brake, h)
        self.move(0.0, h)


@dataclass(frozen=True)
class Case:
    report: str = "neutral"
    has_gearbox: bool = False
    response: float = 1.0  # of both pedals, over what is expected
    delay: float = 0.0  # [s]
    estimator: str = "learning"  # one of ESTIMATORS
    target: float = 50 / 3.6  # [m/s]
    has_car_ahead: bool = True  # else the stop is at the goal
    step: float = 0.05  # [s]
    seed: int = 0

    @classmethod
    def random(cls, seed):
        """Every thirty seeds in a row have each report with each estimator."""
        random = np.random.default_rng(seed)
        return cls(
            report=list(REPORTS)[seed % len(REPORTS)],
            has_gearbox=bool(random.integers(2)),
            response=float(np.clip(2 ** random.uniform(-1.3, 1.3), 0.5, 2.0)),
            delay=float(random.choice([0.0, 0.05, 0.1, 0.15, 0.2])),
            estimator=ESTIMATORS[seed // len(REPORTS) % len(ESTIMATORS)],
            target=float(random.uniform(3.0, 22.0)),
            has_car_ahead=bool(random.integers(2)),
            seed=seed,
        )


@dataclass
class Outcome:
    overspeed: float  # the most above the target, at any instant [m/s]
    past_the_mark: float  # at the end [m]
    has_stopped: bool
    rows: np.ndarray  # time, speed, throttle, brake, true gear


@cache
def _config(policy):
    return load_config(None, [f"driving.policy={policy}"])


def drive_case(case, policy="follow_lane"):
    """From rest up to the target, some seconds at it, and to a stop."""
    if case.has_gearbox:
        car = PhysxCar(mass=1 / case.response, delay=case.delay)
        car.corner = lambda angle, h: car.move(0.0, h)  # the road is straight
    else:
        car = GearlessCar(case.response, delay=case.delay)
    car.x = START
    mark = START + 0.6 * case.target**2 + 6 * case.target  # for the centre of the car
    others, goal = RoadUsers.nobody(), mark
    if case.has_car_ahead:
        others, goal = _standing_car(mark + MKZ.half_length + STANDING_GAP), mark + 100
    driver = Pilot(ROAD, MKZ, _config(policy))
    driver.target_speed = case.target
    driver.follow(plan_route(ROAD, (START, 0.0, 0.0, 0.0), np.array([[goal, 0.0, 0.0]])))
    random = np.random.default_rng(case.seed)
    picks = random.integers(-1, 9, 997).tolist()
    if case.estimator != "learning":
        _freeze(driver, random if case.estimator == "frozen and misled" else None)
    rows, standing = [], 0.0
    for time in np.arange(0.0, 25.0 + 1.5 * case.target, case.step).tolist():
        ego = car.state
        ego = replace(ego, gear=REPORTS[case.report](ego.gear, time, picks))
        command = driver.step(Observation(time, ego, others, {}))
        car.advance(command, case.step)
        rows.append((time, ego.speed, command.throttle, command.brake, car.gear or 0))
        standing = standing + case.step if ego.speed < 0.05 and ego.x > mark - 1 else 0.0
        if standing > 1.0:
            break
    table = np.array(rows)
    return Outcome(table[:, 1].max() - case.target, ego.x - mark, ego.speed < 0.05, table)


def _freeze(driver, random):
    """Stop the pedal estimator: at its first belief, or at any law, delay and remainder."""
    bank = driver.controller._speed.pedals._bank
    bank.update = lambda *_: None
    if random:
        bank.best = int(random.integers(len(LAWS) * len(DELAYS)))
        bank.coefficients[-1] = random.uniform(-3.0, 3.0)


def _standing_car(tail):
    return RoadUsers(
        ids=np.array([1]),
        kinds=np.array([Kind.VEHICLE]),
        xy=np.array([[tail + 2.4, 0.0]]),
        z=np.zeros(1),
        yaw=np.zeros(1),
        velocity=np.zeros((1, 2)),
        half_size=np.array([[2.4, 1.0]]),
    )
