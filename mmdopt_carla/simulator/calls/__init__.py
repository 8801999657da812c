"""CARLA's remote procedures. Importing the modules below registers them."""

from mmdopt_carla.simulator.calls import actors, batch, episode, traffic, unsupported
from mmdopt_carla.simulator.calls.registry import answer

__all__ = ["actors", "answer", "batch", "episode", "traffic", "unsupported"]
