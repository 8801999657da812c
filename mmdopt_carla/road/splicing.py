"""Joins a detour to the rest of a long route, whose legs then need not be built again."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mmdopt_carla.road.course import Course
from mmdopt_carla.road.routing import BLEND, LOOK_AHEAD, Route
from mmdopt_carla.world import Floats

OVERLAP = 200.0  # so that a car which nears the joint already sees the turns beyond it [m]
_ROOM = 15.0  # of open road to either side of a joint [m]
_SAME_LANE = 1.0  # [m]


def rejoining_place(route: Route, after: float) -> float | None:
    """The first distance along a route from `after` on that is clear of turns and lane changes."""
    for leg, behind in _legs(route):
        first = leg.start + max(after - behind, BLEND + _ROOM)
        for s in np.arange(first, leg.end - _ROOM, _ROOM).tolist():
            if leg.next_junction(s - _ROOM, 2 * _ROOM) is None:
                return behind + s - leg.start
    return None


def spliced(detour: Route, old: Route, at: float) -> Route | None:
    """The detour as far as the old route's place `at`, and then the old route.

    The detour runs on along it for `OVERLAP`. None if the two do not share a lane at that place.
    """
    joint = old.point_at(at)
    until, aside = _place_on(detour, joint, detour.length - OVERLAP)
    if aside > _SAME_LANE:
        return None
    *earlier, (last, before) = (it for it in _legs(detour) if it[1] < until)
    (first, behind), *later = (it for it in _legs(old) if it[1] + it[0].end - it[0].start > at)
    legs = (
        *(leg for leg, _ in earlier),
        replace(last, end=last.start + until - before, is_last=False),
        replace(first, start=first.start + at - behind),
        *(leg for leg, _ in later),
    )
    kept, ahead = detour.s < until, old.s > at
    # The detour's last two points are the joint and the end of the overlap, and not the user's.
    on_the_way = ~np.isin(detour.points, [joint, detour.points[-1]]).all(axis=1)
    to_pass = old.points_s >= at
    return replace(
        old,
        legs=legs,
        s=np.concatenate([detour.s[kept], old.s[ahead] + until - at]),
        xy=np.vstack([detour.xy[kept], old.xy[ahead]]),
        z=np.concatenate([detour.z[kept], old.z[ahead]]),
        points=np.vstack([detour.points[on_the_way], old.points[to_pass]]),
        points_s=np.concatenate([detour.points_s[on_the_way], old.points_s[to_pass] + until - at]),
    )


def _place_on(route: Route, point: Floats, about: float) -> tuple[float, float]:
    """The distance along a route to a point, and the point's distance from it [m]."""
    x, y, z = point.tolist()
    return route.progress(x, y, z, max(about - LOOK_AHEAD / 2, 0.0))


def _legs(route: Route) -> Iterator[tuple[Course, float]]:
    """Each with the length of those before it."""
    behind = 0.0
    for leg in route.legs:
        yield leg, behind
        behind += leg.end - leg.start
