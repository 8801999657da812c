"""Lane discipline: solid lines, the oncoming lane, and the side for passing."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from mmdopt_carla.evaluation.boxes import SAME_LEVEL
from mmdopt_carla.evaluation.conduct.tracks import Track, Tracks, nearest_on
from mmdopt_carla.evaluation.surface import Surface, Under
from mmdopt_carla.world import EgoState
from mmdopt_carla.world.lanes import Lane

_SAME_CROSSING = 10.0  # a car that wavers on a line crosses it once within this distance [m]
_NEXT_LANE = (2.0, 5.5)  # between two centres [m]
_FREE_FLOW = 60 / 3.6  # slower traffic may be passed on either side by whoever keeps lane [m/s]
_QUEUE = 5.0  # and a queue even by someone who pulls out for it [m/s]
_PULLED_OUT = 15.0  # a vehicle that the ego followed this recently was its leader [s]


class Markings:
    """Follows the ego's centre from lane to lane, outside junctions."""

    def __init__(self, lanes: Sequence[Lane], surface: Surface) -> None:
        self._lanes, self._surface = lanes, surface
        self._last: Under | None = None
        self._crossed_at = -math.inf  # on the odometer [m]
        self.is_in_oncoming_lane = False

    def crosses_solid_line(self, ego: EgoState, odometer: float) -> bool:
        """Whether the ego has just done so. Coming back from the oncoming lane does not count."""
        under = self._surface.under(ego)
        self.is_in_oncoming_lane = under is not None and under.is_against and not under.in_junction
        if under is None:  # on a shoulder or a median; the next lane is compared with the last
            return False
        last, self._last = self._last, None if under.in_junction else under
        if last is None or under.in_junction or last.is_against:
            return False
        lane = self._lanes[last.lane]
        if under.lane == last.lane or under.lane in lane.successors:
            return False
        offset = self._surface.offset_from(last, ego)
        if abs(offset) < lane.width[last.point] / 2 - 0.5:  # it has backed into the lane before
            return False
        may_cross = (lane.may_cross_left if offset > 0.0 else lane.may_cross_right)[last.point]
        if may_cross or odometer - self._crossed_at < _SAME_CROSSING:
            return False
        self._crossed_at = odometer
        return True


class Passes:
    """Notices when the ego draws ahead of a vehicle on that vehicle's kerb side."""

    def __init__(self, left_hand_traffic: bool) -> None:
        self._offside = -1.0 if left_hand_traffic else 1.0
        self._ahead: set[int] = set()

    def on_the_wrong_side(self, tracks: Tracks) -> Iterator[int]:
        """The ids of those who have just been passed so."""
        ego, were_ahead, self._ahead = tracks.ego, self._ahead, set()
        for key, other in tracks.others.items():
            place = (other.now.xy - ego.now.xy) / ego.now.heading
            if place.real > 0.0:
                self._ahead.add(key)
            elif key in were_ahead and self._is_beside(ego, other, place.imag):
                speed = other.now.speed
                if speed > _FREE_FLOW or (speed > _QUEUE and _has_pulled_out(ego, other)):
                    yield key

    def _is_beside(self, ego: Track, other: Track, offset: float) -> bool:
        is_parallel = math.cos(other.now.yaw - ego.now.yaw) > 0.95
        is_level = abs(other.z - ego.z) < SAME_LEVEL
        is_next = _NEXT_LANE[0] < self._offside * offset < _NEXT_LANE[1]
        return is_parallel and is_level and is_next and ego.junction is None


def _has_pulled_out(ego: Track, other: Track) -> bool:
    """Whether the ego was behind the other in its lane, and it was the ego that moved aside."""
    earlier = [it for it in ego.samples if it.time >= ego.now.time - _PULLED_OUT]
    trail = list(other.samples)
    # The other's trail is extended backwards, since the ego may have left it before reaching it.
    start = trail[0]
    trail.insert(0, start._replace(xy=start.xy - abs(start.xy - earlier[0].xy) * start.heading))
    in_line = [it for it in earlier if nearest_on(trail, it.xy)[0] < _NEXT_LANE[0] / 2]
    if not in_line:
        return False
    return _sideways(ego, in_line[0].time) > _sideways(other, in_line[0].time)


def _sideways(track: Track, since: float) -> float:
    """How far a vehicle has moved aside from the arc between its poses then and now [m]."""
    then, now = track.at(since), track.now
    middle = then.heading + now.heading
    return abs(((now.xy - then.xy) * middle.conjugate()).imag) / max(abs(middle), 1e-6)
