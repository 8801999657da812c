"""What a cycle is given beside its observation and its state."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from mmdopt_carla.agent.method import Method
from mmdopt_carla.agent.params import Params
from mmdopt_carla.compiled import runtime
from mmdopt_carla.compiled.packing import Packed, pack
from mmdopt_carla.config import Config
from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.perception.estimator import is_tracking
from mmdopt_carla.perception.hidden_traffic import HiddenTraffic
from mmdopt_carla.prediction.intent import IntentPredictor
from mmdopt_carla.prediction.outside import OutsidePredictor
from mmdopt_carla.prediction.samples import Sizes
from mmdopt_carla.road.graph import LaneGraph
from mmdopt_carla.world import RoadUsers

_PLANNING_SAMPLES = 64


def sizes_of(config: Config) -> Sizes:
    """The array sizes. With no risk budget there is no check, so planning uses all N samples."""
    pool = config.prediction.samples
    planning = min(pool, _PLANNING_SAMPLES) if config.planner.risk_budget else pool
    return Sizes(config.driving.road_user_slots, planning, pool)


@dataclass(frozen=True, eq=False)
class Setup:
    """The map, vehicle, settings and models, which are the same in every cycle of a drive."""

    graph: LaneGraph
    vehicle: VehicleParameters
    config: Config
    seed: int
    params: Params
    method: Method
    intents: IntentPredictor
    outside: OutsidePredictor | None  # a user's predictor, which then supplies the samples
    hidden_traffic: HiddenTraffic | None  # None unless hidden road users are allowed for
    is_uncertain: bool  # whether the samples allow for perception errors

    @classmethod
    def of(
        cls,
        graph: LaneGraph,
        vehicle: VehicleParameters,
        config: Config,
        outside: OutsidePredictor | None = None,
        seed: int = 0,
    ) -> Setup:
        """Build the setup for a drive. This compiles nothing yet."""
        method = Method(config.planner)
        if config.driving.policy == "mmdopt":
            runtime.prepare()
            runtime.refuse_a_fork()
            method = Method.of(config, graph.origin)
        is_filtered = is_tracking(config.perception, config.tracking)
        unfiltered = 0.0 if is_filtered else config.perception.position_noise
        noise = math.hypot(config.prediction.position_noise, unfiltered)
        prediction = config.prediction.model_copy(update={"position_noise": noise})
        intents = IntentPredictor(graph, prediction, seed, sizes_of(config))
        limits_sight = config.perception.limits_sight
        hidden = HiddenTraffic(graph) if limits_sight and config.hidden.enabled else None
        models = intents, outside, hidden, is_filtered or limits_sight
        return cls(
            graph, vehicle, config, seed, Params.of(config).within(vehicle.grip), method, *models
        )

    def retuned(self, config: Config) -> Setup:
        """A copy for a config that differs only in `Params`' numbers, so nothing recompiles."""
        return replace(self, config=config, params=Params.of(config).within(self.vehicle.grip))

    def within(self, grip: float) -> Setup:
        """A copy with the limits lowered to suit the road's measured `grip` [m/s²]."""
        return replace(self, params=self.params.within(grip)) if grip < self.vehicle.grip else self

    @property
    def takes_risks(self) -> bool:
        """False for the baseline, which predicts nothing and only follows its lane."""
        return self.config.driving.policy == "mmdopt"

    @property
    def kerb_side(self) -> int:
        """1 is left, and -1 right."""
        return 1 if self.graph.left_hand_traffic else -1

    @property
    def risk_budget(self) -> float:
        """The collision probability allowed for each plan, or one if the config sets none."""
        return self.params.risk.budget if self.config.planner.risk_budget else 1.0

    @cached_property
    def packed_params(self) -> Packed[Params]:
        """The parameters packed into one array, as the compiled programs take them."""
        return pack(self.params)


@dataclass(frozen=True)
class Rules:
    """Which rules the agent obeys. CARLA's BasicAgent has the same four switches."""

    speed_limits: bool = True
    lights: bool = True
    stop_signs: bool = True
    vehicles: bool = True


class Orders(NamedTuple):
    """What the caller may change between two cycles."""

    target_speed: float  # [m/s]
    rules: Rules
    furniture: RoadUsers  # nearby poles and fences; only manoeuvres at walking pace avoid them
    may_exceed_target: bool  # whether the car may exceed the target speed to join faster traffic
    is_shadow: bool = False  # someone else drives, and the agent's commands only serve as labels
