"""A car that has long waited for a gap takes a tighter one. Its risk budget stays the same."""

from __future__ import annotations

import numpy as np

from mmdopt_carla.control.vehicle import VehicleParameters
from mmdopt_carla.driving.neighbours import Neighbours
from mmdopt_carla.driving.outlook import Outlook

_WAITS, _EAGERNESS = (5.0, 25.0), (1.0, 4.0)  # [s], and the weight of progress by then
_UNDER_WAY = 4.0  # [m/s]
_FREE_AHEAD = 12.0  # a stop or a standing car within this is no wait for a gap [m]


class Patience:
    """Remembers for how long traffic alone has held the car up."""

    def __init__(self, vehicle: VehicleParameters) -> None:
        self._half_width = vehicle.half_width
        self._waited, self._time = 0.0, np.inf

    def eagerness(self, outlook: Outlook, near: Neighbours) -> float:
        """The weight of progress in this cycle's cost."""
        origin = outlook.origin
        elapsed, self._time = max(origin.time - self._time, 0.0), origin.time
        if origin.speed > min(_UNDER_WAY, 0.8 * outlook.free_speed):
            self._waited = 0.0
        elif outlook.reach < _FREE_AHEAD or self._is_queueing(outlook, near):
            return 1.0
        else:
            self._waited += elapsed
        return float(np.interp(self._waited, _WAITS, _EAGERNESS))

    def _is_queueing(self, outlook: Outlook, near: Neighbours) -> bool:
        in_the_way = (
            np.abs(near.offset - outlook.origin.offset) < near.half_width + self._half_width
        )
        close = (near.ahead > 0.0) & (near.ahead - near.half_length < _FREE_AHEAD)
        return bool((in_the_way & close & near.level & (near.speed < 1.0)).any())
