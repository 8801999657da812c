"""Setting a server's traffic lights for an episode, and giving them back."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import carla

from mmdopt_carla.bridge.connection import if_supported
from mmdopt_carla.bridge.session import Session
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.names import suggestion


def restart_lights(session: Session) -> None:
    """Begin every junction's cycle now. CARLA's run on from the map's load."""
    lights = session.world.get_actors().filter("traffic.traffic_light")
    restart = partial(if_supported, session.world.reset_all_traffic_lights)
    if any(light.is_frozen() for light in lights):  # someone has chosen these colours
        for light in lights:
            session.on_exit(partial(light.set_state, light.state))
    elif len(lights):
        session.on_exit(restart)  # colours that `hold_lights` puts back are of the earlier cycle
    restart()


def hold_lights(session: Session, colours: Mapping[str, str]) -> None:
    """Freeze all lights until the session ends, some of them at given colours."""
    actors = session.world.get_actors().filter("traffic.traffic_light")
    lights = {light.get_opendrive_id(): light for light in actors}
    for signal in colours.keys() - lights.keys():
        raise InputError(f"the map has no traffic light {signal}{suggestion(signal, lights)}")
    was_frozen = any(light.is_frozen() for light in lights.values())
    session.on_exit(lambda: session.world.freeze_all_traffic_lights(was_frozen))
    session.world.freeze_all_traffic_lights(True)
    for signal, colour in colours.items():
        # CARLA keeps a colour until that light's next turn, so one left green would cross traffic.
        session.on_exit(partial(lights[signal].set_state, lights[signal].state))
        lights[signal].set_state(getattr(carla.TrafficLightState, colour.capitalize()))
