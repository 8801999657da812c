"""A behaviour: the few numbers that the optimiser searches over, and that make a plan."""

from __future__ import annotations

import numpy as np

from mmdopt_carla.driving import lateral, longitudinal

SPEEDS = slice(0, len(longitudinal.KNOTS))  # a set-point at each knot [m/s]
OFFSETS = slice(SPEEDS.stop, SPEEDS.stop + len(lateral.KNOTS))  # likewise [m]
# The path is longer than the least by this. A short one steers out of a tight spot, and a long one
# leads out and back again. [m]
EXTENSION = OFFSETS.stop
SIZE = EXTENSION + 1

SPREAD = np.empty(SIZE, np.float32)  # where the search starts: a standard deviation of each
SPREAD[SPEEDS], SPREAD[OFFSETS], SPREAD[EXTENSION] = 2.0, 0.8, 3.0
