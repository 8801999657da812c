"""Calls that CARLA has and this server lacks.

The client shows the text of an error only if it comes in the shape of that call's result, so the
two kinds are listed. A call missing from both still fails, with its name alone.
"""

from functools import partial
from typing import Any, NoReturn

from mmdopt_carla.simulator.calls.registry import register
from mmdopt_carla.simulator.wire import RequestError

_VOID = """
    add_actor_angular_impulse add_actor_force_at_location add_actor_impulse_at_location
    add_actor_torque apply_ackermann_controller_settings apply_color_texture_to_objects
    apply_float_color_texture_to_objects blend_pose close_vehicle_door disable_sensor_for_ros
    enable_carsim enable_chrono_physics enable_sensor_for_ros get_pose_from_animation
    load_map_layer open_vehicle_door restore_physx_physics set_actor_dead set_bones_transform
    set_imui_gravity set_replayer_ignore_hero set_replayer_ignore_spectator
    set_replayer_time_factor set_wheel_steer_direction show_vehicle_debug_telemetry stop_recorder
    stop_replayer unload_map_layer use_carsim_road enable_gbuffers set_ignored_vehicles
    set_annotations_traverse_translucency set_wheel_pitch_angle
"""
_WITH_RESULT = """
    are_gbuffers_enabled get_ackermann_controller_settings get_actor_bone_names
    get_actor_bone_relative_transforms get_actor_bone_world_transforms get_actor_component_names
    get_actor_component_relative_transform get_actor_component_world_transform
    get_actor_socket_names get_actor_socket_relative_transforms get_actor_socket_world_transforms
    get_bones_transform get_gbuffer_token get_imui_gravity get_names_of_all_objects
    get_navigation_mesh get_telemetry_data is_sensor_enabled_for_ros replay_file request_file
    show_recorder_actors_blocked show_recorder_collisions show_recorder_file_info start_recorder
    get_vehicle_bone_world_transforms get_wheel_pitch_angle
"""


def _refuse(name: str, *_arguments: Any) -> NoReturn:
    raise RequestError(f"the embedded server does not support {name}; it needs a real CARLA server")


for _names, _void in ((_VOID, True), (_WITH_RESULT, False)):
    for _name in _names.split():
        register(_name, partial(_refuse, _name), _void)
