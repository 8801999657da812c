"""The agent that users get: the bridge's, which can also keep a run folder."""

from __future__ import annotations

import os
import time
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmdopt_carla.bridge import agent
from mmdopt_carla.bridge.connection import simulator_name
from mmdopt_carla.config import Config
from mmdopt_carla.episode.record import Cycle
from mmdopt_carla.episode.recording import Recording
from mmdopt_carla.errors import InputError
from mmdopt_carla.road.routing import Route
from mmdopt_carla.runlog import check_unused
from mmdopt_carla.world import Command, Observation
from mmdopt_carla.world.frame import Backdrop

if TYPE_CHECKING:
    import carla

    from mmdopt_carla.prediction.forecast import Predictor
    from mmdopt_carla.prediction.outside import Predict


class MMDOptAgent(agent.MMDOptAgent):
    """Drives one CARLA vehicle. Speeds are in km/h, and places in CARLA's frame.

    Call `run_step()` once a tick and apply its result. Without a destination it follows the road.
    With `record`, each step goes into that run folder, for `mmdopt replay`.

    Bad arguments raise `InputError`. `observation`, `report`, `route` and `driver` hold the last
    observation, the last plan, the route and the driver. They are in SI units, in CARLA's frame
    with y negated.
    """

    def __init__(
        self,
        vehicle: carla.Vehicle,
        target_speed: float = 20,
        opt_dict: Mapping[str, Any] | None = None,
        map_inst: carla.Map | None = None,
        grp_inst: object = None,
        *,
        config: Config | str | os.PathLike[str] | None = None,
        predictor: Predictor | Predict | None = None,
        seed: int = 0,
        record: str | os.PathLike[str] | None = None,
        shadow: bool = False,
    ) -> None:
        """Compiles the planner, which takes some seconds. `grp_inst` is accepted and not used.

        - `opt_dict` may hold `ignore_traffic_lights`, `ignore_stop_signs`, `ignore_vehicles`,
          `follow_speed_limits`, `offset`, `max_brake` (of `add_emergency_stop`) and
          `sampling_resolution` (of `trace_route`). BasicAgent's other keys tune its own controller,
          and are ignored.
        - `map_inst` saves fetching the map.
        - `config` is a `Config`, a YAML file or a shipped config's name.
        - `predictor` takes the place of the config's.
        - `seed` draws the predictions and the planner's candidates.
        - `shadow` is for labelling while another policy drives. The agent then touches nothing in
          the world, and does not ease its control in from the one that was applied.
        """
        self._folder = None if record is None else _prepared(record)
        self._recording: Recording | None = None
        self._recorded_route: Route | None = None
        began = time.perf_counter()
        super().__init__(
            vehicle,
            target_speed,
            opt_dict,
            map_inst,
            grp_inst,
            config=config,
            predictor=predictor,
            seed=seed,
            shadow=shadow,
        )
        self._seed, self._compile_seconds = seed, time.perf_counter() - began

    def close(self) -> None:
        """End the recording. The agent's deletion, or Python's exit, does so too."""
        self._folder = None
        if self._recording:
            self._recording.close()

    def _after_step(self, observation: Observation, command: Command, seconds: float) -> None:
        if self._folder is None:
            return
        detour = self.driver.take_detour()
        detour_xy = detour.xy if detour else None
        cycle = Cycle(observation, command, self.report, seconds * 1e3, detour_xy=detour_xy)
        is_new, self._recorded_route = self.route is not self._recorded_route, self.route
        if self._recording is None:
            self._recording = self._start_recording(self._folder)
            weakref.finalize(self, self._recording.close)
            self._recording.add(cycle)
        else:
            self._recording.add(cycle, self._mission.way_to_goal() if is_new else None)

    def _start_recording(self, folder: Path) -> Recording:
        backdrop = Backdrop(
            title=folder.name,
            simulator=simulator_name(None, self._world.get_blueprint_library()),
            lanes=self._graph.lanes,
            route_xy=self._mission.way_to_goal(),
            ego_half_size=(self._parameters.half_length, self._parameters.half_width),
            risk_budget=self._config.planner.risk_budget,
            left_hand_traffic=self._graph.left_hand_traffic,
        )
        scene = {"format": 1, "map": self._map.name, "ego": {"blueprint": self._vehicle.type_id}}
        config = self._config.model_dump(mode="json")
        return Recording(folder, backdrop, scene, config, self._seed, self._compile_seconds)


def _prepared(record: str | os.PathLike[str]) -> Path:
    """Refuse a folder now, not once the car has to be driven."""
    if not (isinstance(record, str | os.PathLike) and os.fspath(record)):
        raise InputError(f"record must be the path of a folder, not {record!r}")
    folder = Path(record).absolute()
    try:
        check_unused(folder)
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write the run folder {folder}: {error.strerror}") from error
    return folder
