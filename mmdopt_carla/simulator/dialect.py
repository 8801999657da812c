"""What differs on the wire between CARLA's releases. The server speaks the installed one."""

from importlib import metadata

VERSION = metadata.version("carla")
_BEFORE_16 = tuple(map(int, VERSION.split(".")[:3])) < (0, 9, 16)

WORLD_STATE = 16 if _BEFORE_16 else 17  # its place among the types of sensor data
BOOL, INT, FLOAT, STRING, COLOUR = range(5) if _BEFORE_16 else range(1, 6)  # types of attribute
