"""Users' copies of `agents/drive_hero.py` import this from here."""

from mmdopt_carla.maps.lanes import read_lanes

__all__ = ["read_lanes"]
