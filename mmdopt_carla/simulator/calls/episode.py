"""Calls about the episode: settings, ticks, maps, weather and Traffic Managers."""

from typing import Any

from mmdopt_carla.simulator import dialect, wire
from mmdopt_carla.simulator.calls.registry import call, register
from mmdopt_carla.simulator.simulation import Settings, Simulation
from mmdopt_carla.simulator.wire import RequestError


@call
def version(sim: Simulation) -> str:
    return dialect.VERSION


@call
def get_episode_info(sim: Simulation) -> tuple:
    return sim.episode_id, (sim.state_stream.token,)


@call
def get_sensor_token(sim: Simulation, stream_id: int) -> tuple:
    stream = sim.streams.by_id.get(stream_id)
    if stream is None:
        raise RequestError(f"stream {stream_id} not found: its sensor was destroyed")
    if stream is not sim.state_stream:
        stream.expect_subscriber()
    return (stream.token,)


@call
def get_episode_settings(sim: Simulation) -> tuple:
    return sim.settings


@call
def set_episode_settings(sim: Simulation, fields: Any) -> int:
    sim.settings = Settings.read(fields)
    return sim.frame


@call
def tick_cue(sim: Simulation) -> int:
    sim.step()
    return sim.frame


@call
def get_map_info(sim: Simulation) -> tuple:
    town = sim.world.town
    return f"Carla/Maps/{town.name}", [wire.write_pose(pose) for pose in town.spawn_points]


@call
def get_map_data(sim: Simulation) -> str:
    return sim.world.town.opendrive


@call
def get_available_maps(sim: Simulation) -> list[str]:
    return [f"/Game/Carla/Maps/{name}" for name in sim.maps.names()]


@call
def load_new_episode(sim: Simulation, name: str, reset_settings: bool, _layers: int) -> None:
    sim.load(wire.text(name), bool(reset_settings))


@call
def copy_opendrive_to_file(sim: Simulation, opendrive: str, _mesh_parameters: Any) -> None:
    sim.maps.upload(wire.text(opendrive))


@call
def get_weather_parameters(sim: Simulation) -> tuple:
    return sim.world.weather


@call
def set_weather_parameters(sim: Simulation, fields: Any) -> None:
    pairs = zip(fields, sim.world.weather, strict=True)
    sim.world.weather = tuple(wire.number(value) for value, _ in pairs)


@call
def is_traffic_manager_running(sim: Simulation, port: int) -> bool:
    return port in sim.traffic_managers


@call
def get_traffic_manager_running(sim: Simulation, port: int) -> tuple:
    return (sim.traffic_managers[port], port) if port in sim.traffic_managers else ("", 0)


@call
def add_traffic_manager_running(sim: Simulation, address: Any) -> bool:
    host, port = address
    if port not in range(1 << 16) or port in sim.traffic_managers:
        return False
    sim.traffic_managers[port] = wire.text(host)
    return True


@call
def destroy_traffic_manager(sim: Simulation, port: int) -> bool:
    return sim.traffic_managers.pop(port, None) is not None


# The world has no navigation mesh, street lamps or picture for these to list or change.
for _name in ("get_required_files", "query_lights_state"):
    register(_name, lambda *_: [], void=False)
_DRAWING = "draw_debug_shape", "clear_debug_shape", "clear_debug_string"
for _name in ("update_lights_state", "update_day_night_cycle", *_DRAWING):
    register(_name, lambda *_: None, void=True)
