"""Users' copies of the first release's `agents/drive_hero.py` import this name from here."""

from mmdopt_carla.pilot import Pilot as Driver

__all__ = ["Driver"]
