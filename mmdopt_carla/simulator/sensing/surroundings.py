"""What sensors and the renderer read of the world that owns them."""

from typing import Protocol

from mmdopt_carla.simulator.actors import Body
from mmdopt_carla.simulator.contacts import Contact
from mmdopt_carla.simulator.releases import Release
from mmdopt_carla.simulator.signals import Signals
from mmdopt_carla.simulator.town import Town


class Surroundings(Protocol):
    time: float  # [s]
    town: Town
    release: Release
    signals: Signals
    bodies: list[Body]
    contacts: list[Contact]  # of the latest step
    rendering: bool
